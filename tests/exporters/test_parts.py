"""Drawings of whole parts, read back and measured against geometry worked out afresh."""

import ezdxf
import numpy as np
import pytest
import shapely
from beams import CASES, CONFIGS, B, H, leaf, run
from exported import material_of, read_loops
from parts import MM, STAGE, STAGE_AREA, assembly, between, box, disc, mm

import jaxbeam as jb

BASE, TOP = [box(-10, -10, 50, 0)], [box(-10, 50, 50, 60)]
SPANDREL = 1 - np.pi / 4


@pytest.fixture
def drawn(tmp_path):
    def draw(case, name="part.dxf", **how):
        jb.export(case, tmp_path / name, **how)
        loops = read_loops(tmp_path / name)
        assert loops[0].area > 0 and all(loop.area < 0 for loop in loops[1:])
        material_of(loops)
        return loops

    return draw


def area(loops):
    return sum(loop.area for loop in loops) / MM**2


def leaves(*places, ground=BASE, stage=TOP, fillet=1.0, **keys):
    beams = {f"leaf{i}": between((x, 0), (x, 50)) for i, x in enumerate(places)}
    return assembly(ground, beams, fillet=fillet, stage=stage, **keys)


@pytest.mark.parametrize(("name", "units"), [("a.dxf", "mm"), ("a.dxf", "in"), ("a.svg", "mm")])
def test_a_stage_is_one_loop_and_three_holes_of_lines_and_arcs(drawn, name, units):
    loops = drawn(STAGE, name, units=units)
    assert len(loops) == 4 and area(loops) == pytest.approx(STAGE_AREA, rel=1e-7)
    radii = np.concatenate([loop.radii for loop in loops]) / MM
    assert sorted(set(radii.round(5))) == [-2, -1] and (radii.round(5) == -1).sum() == 8
    assert sum((loop.turns == 0).sum() for loop in loops) == 16
    corners = np.concatenate([loop.corners for loop in loops])
    assert corners[abs(corners) > 1e-5] == pytest.approx([np.pi / 2] * 8)


def test_the_kerf_moves_the_cut_outward_by_half(drawn):
    """By Steiner's formula: the perimeter times the offset, and a disc for each loop."""
    perimeter = 2 * 140 + 2 * 4 * np.pi + 4 * 48 - 4 * 2.4 + 8 * np.pi / 2
    loops = drawn(STAGE, kerf=0.2 * MM)
    assert area(loops) == pytest.approx(STAGE_AREA + 0.1 * perimeter - 2 * np.pi * 0.01, rel=1e-7)
    assert {*np.concatenate([loop.radii for loop in loops]).round(8)} == {-1.9e-3, -9e-4, 1e-4}


def test_the_cut_of_a_curved_part_keeps_its_distance_everywhere(drawn):
    case = jb.load(CONFIGS / "three-arm-part.toml").replace({"section.thickness": mm(2, 1, 1.5)})
    part, cut = drawn(case), drawn(case, kerf=0.3 * MM)
    assert len(part) == len(cut) == 8 and sum(len(loop.turns) for loop in part) < 400
    points = shapely.points(np.concatenate([loop.points(1e-5) for loop in cut]))
    distances = shapely.distance(points, material_of(part, 5e-8))
    assert distances == pytest.approx(0.15 * MM, abs=1e-7)
    # Only the knot of the profile makes corners: the fillets are tangent to arms, hub and rim.
    assert sum((abs(loop.corners) > 1e-3).sum() for loop in part) == 3 * 2
    assert sum(np.isclose(loop.radii, -0.5 * MM, rtol=1e-4).sum() for loop in part) == 3 * 4


def _oblique(angle):
    """The leaf runs on until both its edges meet the wall."""
    sin, cos = np.sin(angle), np.cos(angle)
    beams = {"leaf": between((0, 0), (30 * cos, 30 * sin), end=None)}
    fillets = sum(np.tan(turn / 2) - turn / 2 for turn in (angle, np.pi - angle))
    return assembly(BASE, beams, fillet=1.0), 600 + 30 * 0.4 + fillets, 1


def elbow(gap):
    return {"up": between((0, 0), (0, 20)), "on": between((gap, 20), (20, 20), "stage", None)}


LEG = jb.Straight(length=10 * MM)
U = jb.Chain(pieces=[LEG, jb.Arc(radius=5 * MM, sweep=-np.pi), LEG])
WINDOW = [box(-10, -10, 50, 70), box(-5, 0, 45, 65, hole=True)]
AREAS = {
    "oblique": _oblique(0.5),
    "flush with an edge": (leaves(-9.8, 49.8), 1240 + 4 * SPANDREL, 2),
    "fillets that just meet": (leaves(0, 2.4), 1240 + 8 * SPANDREL, 2),
    "a fillet that takes all the shoulder": (leaves(-8.8), 1220 + 4 * SPANDREL, 1),
    "buried ends": (
        assembly(BASE, {"leaf": between((0, -4), (0, 57))}, fillet=1.0, stage=TOP),
        1220 + 4 * SPANDREL,
        1,
    ),
    "mirrored, in a window": (
        assembly(
            WINDOW,
            {"leaf": between((0, 0), (0, 50), copies=jb.Copies(mirror="x", about=mm(20, 0)))},
            stage=[box(-2, 50, 42, 60)],
        ),
        4800 - 3250 + 440 + 40,
        3,
    ),
    "abutting, tangent and notched shapes": (
        leaves(
            0,
            ground=[
                box(-10, -10, 20, 0),
                box(20, -10, 50, 0),
                disc(10, 50, -5),
                disc(4, 30, -10, True),
            ],
            fillet=None,
        ),
        1220 + 12.5 * np.pi - 2 * np.pi,
        1,
    ),
    "a clockwise polygon": (
        leaves(0, stage=[{"polygon": mm((-5, 50), (0, 60), (5, 50))}]),
        600 + 50 + 20 + 4 * SPANDREL,
        1,
    ),
    "a ledge left by rounding": (leaves(-9.798), 1220 + 2 * SPANDREL, 1),
    "centred on a corner": (leaves(-10, fillet=None), 1220, 1),
    "spokes from the middle of a bored hub": (
        assembly(
            [box(-5, -5, 5, 5), disc(2.5, hole=True)],
            {"spoke": between((0, 0), (20, 0), end=None, copies=jb.Copies(count=4))},
        ),
        100 - np.pi * 1.25**2 + 4 * 15 * 0.4,
        2,
    ),
    "both ends on one wall": (
        assembly(
            BASE,
            {"u": jb.Beam(start="ground", end="ground", direction=[0, 1], centerline=U)},
            fillet=1.0,
        ),
        600 + 0.4 * (20 + 5 * np.pi) + 4 * SPANDREL,
        2,
    ),
    "an elbow of two beams": (assembly(BASE, elbow(0), stage=jb.Body()), 600 + 0.4 * 40, 1),
    "a single beam": (
        leaf(
            start=jb.Support("clamped", outline=[box(-5, -5, 0, 5)]),
            end=jb.Support(outline=[box(50, -2, 53, 2)]),
            section=jb.Rectangle(thickness=H, width=B, fillet=MM),
        ),
        50 + 12 + 20 + 4 * SPANDREL,
        1,
    ),
    "two beams that make a ring": (
        jb.load(CASES / "assemblies/ring.toml"),
        2 * np.pi * 30 * 0.5,
        2,
    ),
}


@pytest.mark.parametrize("name", AREAS)
def test_a_part_has_the_area_of_its_pieces(drawn, name):
    case, expected, count = AREAS[name]
    loops = drawn(case)
    assert (len(loops), area(loops)) == (count, pytest.approx(expected, rel=1e-6))


CROSSED = {"one": between((0, 0), (40, 50)), "other": between((40, 0), (0, 50))}
PIN = {"hinge": jb.Joint("pin", between=["ground", "stage"], at=mm(20, 50))}
REFUSED = {
    "crossing": (assembly(BASE, CROSSED, stage=TOP), 0, r"one and other cross.* x = (19|20)"),
    "crossing near the ends": (
        assembly(
            BASE, {"one": between((0, 0), (20, 50)), "other": between((2, 0), (-8, 50))}, stage=TOP
        ),
        0,
        "one and other cross",
    ),
    "ends that miss each other": (assembly(BASE, elbow(0.3), stage=jb.Body()), 0, "two pieces"),
    "corners that touch": (
        leaves(0, ground=[*BASE, box(50, -5, 55, 50), box(40, -9, 55, -1)]),
        0,
        "touches bodies.stage.* x = 50 mm, y = 50",
    ),
    "holes that touch": (
        leaves(0, stage=[*TOP, disc(4, 9, 55, True), disc(4, 13, 55, True)]),
        0,
        "no thickness near x = 11",
    ),
    "a hole placed from its body's point": (
        leaves(0, stage=[*TOP, disc(4, 9, 5, True)]),
        0,
        r"stage.outline.1: is a hole near x = 9 mm, y = 5 mm that cuts nothing",
    ),
    "a hole that only touches": (
        leaves(0, stage=[*TOP, box(9, 60, 12, 63, hole=True)]),
        0,
        "outline.1: .* cuts nothing",
    ),
    "a hole given twice": (
        leaves(0, stage=[*TOP, disc(4, 9, 55, True), disc(4, 9, 55, True)]),
        0,
        "^bodies.stage.outline.2: .* cuts nothing",
    ),
    "a hole that is filled again": (
        leaves(0, stage=[*TOP, disc(4, 9, 55, True), box(5, 51, 15, 65)]),
        0,
        "outline.1: .* cuts nothing",
    ),
    "a function that dips between the solver's places": (
        leaves(0).replace({"section.thickness": lambda u: H * (1 - 2 * (abs(u - 0.502) < 5e-4))}),
        0,
        "section.thickness: must be positive",
    ),
    "a sharp wedge": (
        assembly(BASE, {"leaf": between((0, 0), (30, 4), end=None)}),
        0.2,
        "sharp gap.*section.fillet",
    ),
    "short of its body": (
        leaves(0, stage=[box(-10, 51, 50, 60)]),
        0,
        "stage.outline: does not reach.*y = 50",
    ),
    "no outline": (leaves(0, 40, stage=jb.Body()), 0, "bodies.stage: has no outline.* two pieces"),
    "a body in two": (
        leaves(0, stage=[*TOP, disc(4, 20, 70)]),
        0,
        "two pieces.* x = 20 mm, y = 70",
    ),
    "a loose island": (leaves(0, ground=[*BASE, disc(4, 20, -20)]), 0, "two pieces.* y = -20"),
    "bodies that touch": (leaves(0, ground=[*BASE, box(30, 0, 35, 50)]), 0, "touches bodies.stage"),
    "through its own body": (
        leaves(0, ground=[*BASE, box(-5, 20, 9, 22), box(5, 0, 9, 22)]),
        0,
        "leaf0 runs through.* y = 21",
    ),
    "no shoulder": (leaves(-9.5), 0, r"fillet: does not fit where leaf0.* x = -9\.7"),
    "fillets that overlap": (leaves(0, 2), 0, "fillet: does not fit"),
    "fillets longer than the leaf": (
        leaves(20, fillet=26),
        0,
        "fillet: leaves none of the beam free",
    ),
    "a pin": (leaves(0, joints=PIN), 0, "joints.hinge: a pin joint"),
    "two widths": (
        STAGE.replace({"beams.leaf.section.width": 0.004}),
        0,
        "from z = -3 to 3.* one plate",
    ),
    "a gap": (leaves(0, ground=[*BASE, box(45, 0, 50, 49.9)]), 0.2, "gap of 0.1 mm.* y = 49.9"),
    "a shallow slot": (
        leaves(0, stage=[*TOP, box(9, 59.7, 9.1, 61, hole=True)]),
        0.2,
        "gap of 0.1 mm",
    ),
    "a small hole": (
        leaves(0, stage=[*TOP, disc(0.15, 9, 55, True)]),
        0.2,
        r"swallow the .* x = (8\.9|9)",
    ),
    "a web": (
        leaves(0, stage=[*TOP, disc(4, 9, 57.9, True)]),
        0.2,
        r"web of 0\.1 mm near x = (8\.9|9)",
    ),
    "a fillet finer than the cut": (leaves(0, fillet=0.05), 0.2, "fillet of radius 0.05 mm"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_made_is_refused_with_its_place(tmp_path, name):
    case, kerf, reason = REFUSED[name]
    with pytest.raises(jb.CaseError, match=reason):
        jb.export(case, tmp_path / "part.dxf", kerf=kerf * MM)
    assert not list(tmp_path.iterdir())


def test_a_blank_is_as_long_as_the_strip_with_a_line_at_each_bend(drawn, tmp_path):
    case = jb.load(CONFIGS / "stamped-contact.toml")
    first, second = 1.2 * np.radians([150, 70])
    length, places = 12 + first + second, np.array([4 + first / 2, 11 + first + second / 2])
    (loop,) = drawn(case, flat=True)
    corners = [-1.5j, length - 0.6j, length + 0.6j, 1.5j]
    assert loop.starts / MM == pytest.approx(corners, abs=1e-6) and not loop.turns.any()
    lines = ezdxf.readfile(tmp_path / "part.dxf").modelspace().query('*[layer=="BEND"]')
    ends = np.array([[*line.dxf.start.vec2, *line.dxf.end.vec2] for line in lines])
    halves = 1.5 - 0.9 * places / length
    assert ends == pytest.approx(np.column_stack([places, -halves, places, halves]), abs=1e-4)
    assert area(drawn(case, "blank.svg", flat=True)) == pytest.approx(2.1 * length, rel=1e-6)


def test_the_blank_of_a_curved_width_and_a_corner(drawn, tmp_path):
    pieces = [jb.Straight(length=0.01), jb.Corner(-1.0), jb.Straight(length=0.03)]
    section = jb.Rectangle(thickness=H, width=lambda u: B * (1 - 2 * u * (1 - u)))
    (loop,) = drawn(leaf(centerline=jb.Chain(pieces=pieces), section=section), flat=True)
    assert loop.area == pytest.approx(0.04 * B * 2 / 3, rel=1e-4) and len(loop.turns) < 40
    (line,) = ezdxf.readfile(tmp_path / "part.dxf").modelspace().query("LINE")
    assert line.dxf.start.x == pytest.approx(10)


def test_the_command_says_what_it_wrote_and_what_it_needs(tmp_path):
    def export(case, name, *options):
        return run("export", CONFIGS / f"{case}.toml", tmp_path / name, *options)

    result = export("cut-stage", "a.dxf", "--kerf", "0.01 in")
    assert "3 holes" in result.stderr and "kerf of 0.254 mm" in result.stderr
    assert "150° to the left" in export("stamped-contact", "a.dxf", "--flat").stderr
    for arguments, words in (
        (("stamped-contact", "b.dxf"), "--flat"),
        (("cut-stage", "b.dxf", "--flat"), "only a single beam"),
        (("cut-stage", "b.dxf", "--kerf", "0.2"), '--kerf: 0.2 needs a unit, such as "0.2 mm"'),
        (("cut-stage", "b.dxf", "--kerf", "0.2 N"), "a length is needed"),
        (("cut-stage", "b.dxf", "--kerf", "-1 mm"), "--kerf: must not be negative"),
        (("cut-stage", "b.stl", "--kerf", "0.2 mm"), "--kerf: is for a drawing"),
    ):
        result = export(*arguments)
        assert result.exit_code == 2 and words in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.dxf"]
