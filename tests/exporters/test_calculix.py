"""The exported continuum model: its mesh, its refusals, and what CalculiX makes of it."""

import re

import numpy as np
import pytest
import shapely
from beams import EA, EI, B, E, H, L, leaf, needs_ccx

import jaxbeam as jb
from experiments.validation.calculix import run_calculix
from jaxbeam.exporters.files import part_file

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


@needs_ccx
@pytest.mark.parametrize("at", [0, 1])
@pytest.mark.parametrize(
    ("kind", "axis", "motion", "force", "stiffness"),
    [(jb.Displacement, "y", "uy", "fy", 3 * EI / L**3), (jb.Rotation, "z", "rz", "mz", EI / L)],
    ids=["displacement", "rotation"],
)
def test_a_linear_step_passes_on_a_prescribed_motion(
    tmp_path, at, kind, axis, motion, force, stiffness
):
    driven, fixed = ("start", "end") if at == 0 else ("end", "start")
    case = leaf(
        kind(**{axis: -0.02}, at=at),
        **{driven: "free", fixed: "clamped"},
        steps=3,
        analysis={"linear": True},
    )
    result, moved = run_calculix(case, tmp_path), -0.02 * np.arange(1, 4) / 3
    assert result[f"{driven}.{motion}"] == pytest.approx(moved, rel=1e-6)
    assert result[f"{driven}.{force}"] == pytest.approx(stiffness * moved, rel=1e-3)
    assert result[f"{fixed}.{force}"] == pytest.approx(-stiffness * moved, rel=1e-3)


@needs_ccx
@pytest.mark.parametrize("load", [jb.Force(y=1.0), jb.Displacement(y=L**3 / (12 * EI))])
def test_supports_that_list_their_directions_guide_an_end(tmp_path, load):
    start, end = jb.Support(hold=["x", "y", "rx", "ry", "rz"]), jb.Support(hold=["rx", "ry", "rz"])
    case = leaf(load, jb.Force(x=2.0), start=start, end=end, steps=1, analysis={"linear": True})
    result = run_calculix(case, tmp_path)
    expected = {"end.uy": L**3 / (12 * EI), "end.ux": 2 * L / EA, "end.mz": -L / 2}
    expected |= {"start.fx": -2.0, "start.fy": -1.0, "start.mz": -L / 2}
    assert {name: result[name][0] for name in expected} == pytest.approx(expected, rel=1e-3)


# Each turns an end by about half a radian, where the two analyses are far apart.
KINDS = {
    "force": lambda size, **how: jb.Force(x=2 * size, y=20 * size, **how),
    "moment": lambda size, **how: jb.Moment(z=0.6 * size, at=0.7, **how),
    "distributed": lambda size, **how: jb.Distributed(x=80 * size, y=[0, 1600 * size], **how),
    "gravity": lambda size, **how: jb.Gravity(x=4e3 * size, y=6e4 * size, **how),
    "displacement": lambda size, **how: jb.Displacement(y=0.02 * size, **how),
    "rotation": lambda size, **how: jb.Rotation(z=0.6 * size, at=0, **how),
}
ALIKE = ("ux", "uy"), ("rz",), ("fx", "fy"), ("mz",)


@needs_ccx
@pytest.mark.parametrize("linear", [True, False], ids=["linear", "large"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_load_and_its_preload_agree_against_springs_on_an_arm(
    tmp_path, monkeypatch, kind, linear
):
    # The usual short increments take five times as long to the same equilibrium.
    monkeypatch.setattr("jaxbeam.exporters.calculix.plane_deck._LARGEST_INCREMENT", 1.0)
    case = leaf(
        KINDS[kind](-0.2, preload=True),
        KINDS[kind](1.2),
        start=jb.Support("clamped", about=[-0.004, 0.002]),
        end=jb.Support(about=[L + 0.004, 0.002], spring={"x": 240.0, "y": 160.0, "rz": 0.08}),
        section=jb.Rectangle(thickness=2 * H, width=B),
        material=jb.Material(youngs_modulus=E, density=4430.0),
        analysis={"linear": linear},
    )
    ours, theirs = jb.solve(case), run_calculix(case, tmp_path)
    for measures in ALIKE:
        names = [f"{end}.{measure}" for end in ("start", "end") for measure in measures]
        wanted, found = (np.array([result[name] for name in names]) for result in (ours, theirs))
        assert found == pytest.approx(wanted, abs=1e-3 * abs(wanted).max()), names


def test_the_mesh_fills_the_part_in_inches():
    deck = part_file(
        leaf(jb.Force(y=1.0), centerline=ELBOW, section=stepped(2 * H, H)), ".inp", "in"
    ).content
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
        analysis={"path": "arclength"},
        solver=jb.Solver(bounds={"rotation": (0, 1)}),
    )
    with pytest.raises(jb.CaseError) as error:
        part_file(case, ".inp", "mm")
    places = [fault.place for fault in error.value.faults]
    assert places == ["loads.0.follower", "analysis.path", "solver.bounds"]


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
        part_file(case, ".inp", "mm")
