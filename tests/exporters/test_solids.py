"""STL and STEP files, read back and measured against volumes worked out afresh."""

import numpy as np
import pytest
import trimesh
from beams import CONFIGS, B, H, L, leaf
from exported import read_step
from parts import MM, STAGE, STAGE_AREA, assembly, between, box, disc, mm

import jaxbeam as jb

WIRE = jb.Circle(diameter=MM)
ELBOW = jb.Chain(pieces=[jb.Straight(length=0.01), jb.Corner(1.0), jb.Straight(length=0.02)])
TURNS = np.linspace(0, 1, 40)
SIDE_BY_SIDE = {
    "one": between((0, 0, 1.6), (40, 50, 1.6), section={"width": 2.8 * MM}),
    "other": between((40, 0, -1.6), (0, 50, -1.6), section={"width": 2.8 * MM}),
}
BASE, TOP = [box(-10, -10, 50, 0)], [box(-10, 50, 50, 60)]
# In mm³, with the faces that STEP must have, and no others.
SOLIDS = {
    "stage": (STAGE, 6 * STAGE_AREA, {"Plane", "Cylinder"}),
    "coil": (
        leaf(section=WIRE, centerline=jb.Helix(radius=4 * MM, pitch=2 * MM, turns=2.5)),
        np.pi / 4 * 2.5 * np.hypot(8 * np.pi, 2),
        {"Plane", "BSplineSurface"},
    ),
    "bent tube": (
        leaf(
            section=jb.Tube(diameter=2 * MM, wall=MM / 2), centerline=jb.Arc(radius=0.01, sweep=2.0)
        ),
        np.pi * 0.75 * 20,
        {"Plane", "Torus"},
    ),
    "wire with a corner": (leaf(section=WIRE, centerline=ELBOW), np.pi / 4 * 30, None),
    "wire form": (
        leaf(
            section=WIRE,
            centerline=jb.Points(
                x=0.01 * np.cos(3 * TURNS), y=0.008 * TURNS, z=0.01 * np.sin(3 * TURNS)
            ),
        ),
        np.pi / 4 * np.hypot(30, 8),
        {"Plane", "BSplineSurface"},
    ),
    "stepped wire": (
        leaf(section=jb.Circle(diameter=jb.Profile(mm(2, 1), interpolation="step"))),
        np.pi / 4 * 25 * 5,
        {"Plane", "Cylinder"},
    ),
    "twisted": (leaf(section=jb.Rectangle(thickness=H, width=B, twist=[0, 1.5])), 120, None),
    "stamped contact": (
        jb.load(CONFIGS / "stamped-contact.toml"),
        0.2 * 2.1 * (12 + 1.2 * np.radians(220)),
        None,
    ),
    "tapering width with fillets": (
        leaf(
            start=jb.Support("clamped", outline=[box(-5, -5, 0, 5)]),
            section=jb.Rectangle(thickness=H, width=[B, B / 2], fillet=MM),
        ),
        300 + 90 + 6 * 2 * (1 - np.pi / 4),
        None,
    ),
    "overhanging an edge": (
        assembly(BASE, {"leaf": between((-10, 0), (-10, 50))}, stage=TOP),
        7320,
        {"Plane"},
    ),
    "twisted between two blocks": (
        assembly(
            BASE, {"leaf": between((0, 0), (0, 50), section={"twist": [0, 2 * np.pi]})}, stage=TOP
        ),
        7320,
        None,
    ),
    "leaves that cross side by side": (
        assembly(BASE, SIDE_BY_SIDE, stage=TOP),
        7200 + 2 * 0.4 * 2.8 * np.hypot(40, 50),
        {"Plane"},
    ),
    "wires between two plates": (
        assembly(
            [disc(30)],
            {"wire": between((10, 0, 0), (10, 0, 20), copies=jb.Copies(count=3))},
            section=WIRE,
            stage=jb.Body(at=mm(0, 0, 20.5), outline=[disc(24)]),
        ),
        np.pi / 4 * (900 + 576 + 3 * 19.5),
        {"Plane", "Cylinder"},
    ),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_an_stl_is_one_watertight_body_of_the_right_volume(tmp_path, name):
    case, volume, _ = SOLIDS[name]
    jb.export(case, tmp_path / "part.stl")
    mesh = trimesh.load_mesh(tmp_path / "part.stl")
    assert mesh.is_volume and mesh.body_count == 1
    assert mesh.volume == pytest.approx(volume, rel=2e-3)


@pytest.mark.parametrize("name", SOLIDS)
def test_a_step_file_is_one_solid_with_true_faces(tmp_path, name):
    case, volume, kinds = SOLIDS[name]
    jb.export(case, tmp_path / "part.step")
    found, faces = read_step(tmp_path / "part.step")
    assert found / MM**3 == pytest.approx(volume, rel=2e-4)
    assert faces.total() < 60 and set(faces) == (kinds or set(faces))


def test_solids_keep_their_size_in_inches(tmp_path):
    for ending in ("stl", "stp"):
        jb.export(leaf(), tmp_path / f"leaf.{ending}", units="in")
    assert trimesh.load_mesh(tmp_path / "leaf.stl").extents * 0.0254 == pytest.approx([L, H, B])
    assert read_step(tmp_path / "leaf.stp")[0] == pytest.approx(L * H * B)
    assert "'INCH'" in (tmp_path / "leaf.stp").read_text()


def test_a_coil_may_be_close_wound_but_not_overlap(tmp_path):
    def coil(pitch):
        return leaf(section=WIRE, centerline=jb.Helix(radius=3 * MM, pitch=pitch * MM, turns=1.5))

    jb.export(coil(1.002), tmp_path / "coil.stl")
    with pytest.raises(jb.CaseError, match="centerline: the beam runs into itself near"):
        jb.export(coil(0.9), tmp_path / "coil.stl")


def test_a_tube_that_steps_by_more_than_its_wall_is_in_two(tmp_path):
    section = jb.Tube(diameter=jb.Profile(mm(4, 2), interpolation="step"), wall=0.3 * MM)
    with pytest.raises(jb.CaseError, match=r"u = 0\.5, so the tube is in two pieces"):
        jb.export(leaf(section=section), tmp_path / "tube.stl")


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxbeam.exporters.files.find_spec", lambda _: None)
    with pytest.raises(jb.CaseError, match=r"pip install 'jaxbeam\[cad\]'"):
        jb.export(leaf(), tmp_path / "leaf.step")
