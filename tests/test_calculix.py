"""The exported continuum model: its mesh, its refusals, and what CalculiX makes of it."""

import re
import shutil

import numpy as np
import pytest
import shapely
from beams import EI, B, E, H, L, leaf
from calculix import run_calculix

import jaxbeam as jb
from jaxbeam.files.export import part_text

needs_ccx = pytest.mark.skipif(
    shutil.which("ccx") is None, reason="CalculiX (ccx) is not installed: apt install calculix-ccx"
)
LEG = jb.Straight(length=L / 2)
ELBOW = jb.Chain(pieces=[LEG, jb.Corner(np.pi / 2), LEG])


def stepped(*thicknesses):
    return jb.Rectangle(thickness=jb.Profile(thicknesses, interpolation="step"), width=B)


def table(deck, keyword):
    rows = re.search(rf"^\*{keyword}.*\n([^*]*)", deck, re.MULTILINE)[1]
    return np.array([row.split(",") for row in rows.splitlines()], float)


@needs_ccx
def test_calculix_agrees_on_a_tapered_leaf(tmp_path):
    case = leaf(jb.Displacement(y=-0.02), section=jb.Rectangle(thickness=[5e-4, 3e-4], width=B))
    ours, theirs = jb.solve(case), run_calculix(case, tmp_path)
    for measure in ("end.fy", "start.mz", "end.ux", "end.rz"):
        assert theirs[measure] == pytest.approx(np.asarray(ours[measure][1:]), rel=2e-3)
    peaks = np.asarray(ours["stress.von_mises"][1:])
    assert theirs["stress.von_mises"] == pytest.approx(peaks, rel=1e-2)


@needs_ccx
def test_a_strip_turned_about_a_hub_rolls_into_a_circle(tmp_path):
    angle, hub = 4.0, L + 0.01 + 0.005j
    case = leaf(jb.Rotation(z=angle), end=jb.Support(about=[hub.real, hub.imag]), steps=1)
    result, turn = run_calculix(case, tmp_path), np.exp(1j * angle)
    moved = L * (turn - 1) / (1j * angle) + (hub - L) * turn - hub
    assert result["end.mz"] == pytest.approx([EI * angle / L], rel=3e-3)
    assert result["end.ux"] + 1j * result["end.uy"] == pytest.approx([moved], rel=1e-3)


@needs_ccx
def test_preload_weight_springs_and_inner_loads_add_up_as_in_the_handbook(tmp_path):
    density, line_load, force, moment, spring = 4430.0, 20.0, 1.0, -0.03, 0.5
    case = leaf(
        jb.Gravity(y=-981.0, preload=True),
        jb.Distributed(y=[0.0, line_load]),
        jb.Force(y=force, at=0.3),
        jb.Moment(z=moment, at=0.6),
        start=jb.Support("pinned", spring={"rz": spring}),
        material=jb.Material(youngs_modulus=E, density=density),
        analysis={"linear": True},
    )
    weight = -981.0 * density * B * H
    sag = weight * L**4 / (8 * EI) + weight * L**3 / (2 * spring)
    bending = 11 / 120 * line_load * L**4 + force * L**3 * 0.3**2 * 2.7 / 6 + moment * L**2 * 0.42
    tilting = (line_load * L**2 / 3 + force * 0.3 * L + moment) / spring * L
    result, factors = run_calculix(case, tmp_path), np.array([0, 0.5, 1])
    assert result["end.uy"] == pytest.approx(sag + factors * (bending / EI + tilting), rel=2e-3)
    carried = weight * L + factors * (line_load * L / 2 + force)
    assert result["start.fy"] == pytest.approx(-carried, rel=1e-5)


@needs_ccx
@pytest.mark.parametrize("plane_strain", [False, True])
def test_a_moment_passes_steps_and_corners_of_a_graded_part(tmp_path, plane_strain):
    thicknesses, moduli = np.array([1.2, 1, 0.8, 1]) * H, np.array([2, 2, 1, 1]) * E
    case = leaf(
        jb.Moment(z=0.01),
        centerline=ELBOW,
        section=stepped(*thicknesses),
        material=jb.Material(youngs_modulus=jb.Profile(moduli, interpolation="step")),
        analysis={"linear": True, "plane_strain": plane_strain},
        steps=1,
    )
    turn = (0.01 * L / 4 * 12 / (moduli * B * thicknesses**3)).sum() * (1 - plane_strain * 0.3**2)
    assert run_calculix(case, tmp_path)["end.rz"] == pytest.approx([turn], rel=5e-3)


def test_the_mesh_fills_the_part_in_inches():
    deck = part_text(
        leaf(jb.Force(y=1.0), centerline=ELBOW, section=stepped(2 * H, H)), ".inp", "in"
    )
    corners = table(deck, "NODE,")[table(deck, "ELEMENT")[:, 1:5].astype(int) - 1, 1:3]
    elements = shapely.polygons(corners * 0.0254)
    across = shapely.box(0, -H, L / 2 + H / 2, H)
    whole = across | shapely.box(L / 2 - H / 2, 0, L / 2 + H / 2, L / 2)
    assert shapely.area(elements).sum() == pytest.approx(whole.area, rel=1e-9)
    assert (shapely.union_all(elements) ^ whole).area < 1e-9 * whole.area
    assert float(re.search(r"CONSTANTS\n([^,]*)", deck)[1]) == pytest.approx(E / 6894.757293)
    assert table(deck, "CLOAD")[0, 2] == pytest.approx(0.5 * 0.2248089431)
    data = [line for line in deck.splitlines() if re.match(r"-?\d", line)]
    assert max(len(field.strip()) for line in data for field in line.split(",")) <= 20


def test_all_that_the_model_cannot_express_is_named():
    case = leaf(
        jb.Force(y=1.0, follower=True),
        jb.Moment(x=1.0),
        end=jb.Support(about=[L, 0, H]),
        analysis={"path": "arclength"},
        solver=jb.Solver(bounds={"rotation": (0, 1)}),
    )
    with pytest.raises(jb.CaseError) as error:
        part_text(case, ".inp", "mm")
    assert [fault.place for fault in error.value.faults] == [
        "loads.0.follower", "loads.1.x", "supports.end.about", "analysis.path", "solver.bounds",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (leaf(start="pinned"), "supports: leave the beam free"),
        (leaf(material=jb.Material(youngs_modulus=E, shear_modulus=E / 16)), "isotropic"),
        (leaf(centerline=ELBOW, section=stepped(*[H] * 500, *[2 * H] * 501)), "inside the mitre"),
    ],
)
def test_a_model_that_would_mislead_is_refused(case, reason):
    with pytest.raises(jb.CaseError, match=reason):
        part_text(case, ".inp", "mm")
