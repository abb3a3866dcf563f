"""Each limit on size is refused by name, before the work that it is there to prevent.

Where sizes multiply, the products here are so large that doing the work would never end.
"""

import re

import ezdxf
import numpy as np
import pytest
from case_files import LEAF, measured_curve

import jaxbeam as jb
from jaxbeam.runtime import compiling

TOPS = LEAF[: LEAF.index("[centerline]")]
BEAM = '[beams.leaf]\nstart = "ground"\nto = ["1 m", 0]\n'
FORCE = '[[loads]]\ntype = "force"\ny = "1 N"\n'
SINGLE = TOPS + '[centerline]\nshape = "straight"\nlength = "1 m"\n' + FORCE
DESIGN = SINGLE + '[design]\nminimize = "volume"\n'
VARIABLE = '[[design.variables]]\nparameter = "section.width"\nmin = "1 mm"\nmax = "9 mm"\n'
SAMPLED = '[[study.parameters]]\nparameter = "section.{}"\nplus_minus = "1 %"\n'
TOLERANCE = '[[design.tolerances]]\nparameter = "section.width"\nplus_minus = "1 %"\n'
FIT = '[[design.fit]]\nmeasure = "end.uy"\nvalues = [0]\n'
TRIANGLES = '{ polygon = [[0, 0], ["1 m", 0], [0, "1 m"]] },'


def numbered(text, count):
    return "".join(text.replace("#", str(index)) for index in range(count))


def listed(entry, count):
    return f"[{numbered(f'{entry},', count)}]"


def with_centerline(keys):
    return f"{TOPS}[centerline]\n{keys}\n"


def with_outline(shapes):
    return f"{TOPS}{BEAM}[bodies.ground]\noutline = [{shapes}]\n"


LIMITS = {
    "file": (lambda: "#" * 10_000_001, "limit of 10 MB"),
    "dotted key": (lambda: "a" + ".a" * 200_000 + " = 1", "nested more than the limit of 100"),
    "brackets": (lambda: "a = " + "[" * 200_000, "nested more than the limit of 100"),
    "profile": (
        lambda: SINGLE.replace('"0.4 mm"', listed('"1 mm"', 10_001)),
        "section.thickness: must have at most 10,000 values, not 10,001",
    ),
    "control points": (
        lambda: with_centerline(f'shape = "bezier"\nx = {listed(0, 10_003)}\ny = [0, 0]'),
        "centerline.x: .* 10,000 values",
    ),
    "pieces": (
        lambda: with_centerline(f'shape = "chain"\npieces = {listed("{}", 1001)}'),
        "centerline.pieces: .* limit of 1,000 entries",
    ),
    "loads": (lambda: SINGLE + FORCE * 1000, "loads: .* limit of 1,000 entries"),
    "requirements": (
        lambda: SINGLE + "[[design.requirements]]\n" * 1001,
        "design.requirements: .* limit of 1,000 entries",
    ),
    "probes": (
        lambda: SINGLE + "[probes]\n" + numbered("p# = 0.5\n", 1001),
        "probes: .* limit of 1,000 entries",
    ),
    "beams": (lambda: TOPS + numbered("[beams.b#]\n", 1001), "beams: .* limit of 1,000 entries"),
    "copies of copies": (
        lambda: f"{TOPS}{BEAM}copies = {listed('{ count = 40 }', 1000)}",
        "beams.leaf.copies: multiply to 1,600 beams or more.* limit is 1,000",
    ),
    "mirror images": (
        lambda: f"{TOPS}{BEAM}copies = " + listed('{ mirror = "x" }', 10),
        "beams.leaf.copies: multiply to 1,024 beams",
    ),
    "copies of several beams": (
        lambda: TOPS + numbered(BEAM.replace("leaf", "b#") + "copies = { count = 501 }\n", 2),
        "beams: come to 1,002 with their copies; the limit is 1,000",
    ),
    "bodies": (lambda: TOPS + BEAM + numbered("[bodies.b#]\n", 1001), "bodies: .* limit of 1,000"),
    "joints": (lambda: TOPS + BEAM + numbered("[joints.j#]\n", 201), "joints: .* limit of 200"),
    "sides": (lambda: with_outline(TRIANGLES * 334), "outline: has 1,002 sides.* limit is 1,000"),
    "sides and circles": (
        lambda: with_outline(f"{{ polygon = {listed('[0, 0]', 1000)} }}, {{ circle = '1 m' }}"),
        "outline: has 1,001 sides and circles, and the limit is 1,000",
    ),
    "steps": (lambda: SINGLE + "[analysis]\nsteps = 10_001", "analysis.steps: .* to 10,000,"),
    "samples": (lambda: SINGLE + "[analysis]\nsamples = 100_001", "samples: .* to 100,000,"),
    "modes": (lambda: SINGLE + "[analysis]\nmodes = 501", "analysis.modes: .* to 500,"),
    "segments": (lambda: SINGLE + "[solver]\nsegments = 20_001", "segments: .* to 20,000,"),
    "points": (lambda: DESIGN + VARIABLE + "points = 1001", "variables.0.points: .* to 1,000,"),
    "starts": (lambda: DESIGN + "starts = 1001", "design.starts: .* to 1,000,"),
    "tolerances": (lambda: DESIGN + TOLERANCE * 101, "design.tolerances: .* limit of 100 entries"),
    "load cases of a load": (
        lambda: SINGLE + "load_case = " + listed('"c#"', 101),
        "loads.0.load_case: .* limit of 100 entries",
    ),
    "load cases": (
        lambda: SINGLE + "load_case = " + listed('"c#"', 100) + f'\n{FORCE}load_case = "last"',
        "loads: name 101 load cases, and the limit is 100",
    ),
    "curve": (lambda: f"{SINGLE}{FIT}at = {listed(0, 100_001)}", "fit.0.at: .* 100,000 values"),
    "parameters": (
        lambda: SINGLE + SAMPLED.format("width") * 201,
        "study.parameters: needs 1 to 200 parameters",
    ),
    "solves of a grid": (
        lambda: (
            f'{SINGLE}[study]\nmethod = "grid"\n'
            + "".join(SAMPLED.format(key) + "points = 10_000\n" for key in ("width", "thickness"))
        ),
        "study: would take 100,000,000 solves, and the limit is 10,000,000",
    ),
    "solves for Sobol indices": (
        lambda: (
            f'{SINGLE}[study]\nmethod = "sobol"\nsamples = 4_194_304\n' + SAMPLED.format("width")
        ),
        "study: would take .* solves, and the limit is 10,000,000",
    ),
}


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setattr(compiling, "_program", lambda *_: pytest.fail("It began to compile."))


def assert_refused(text, words, folder):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(jb.CaseError) as caught:
        jb.load(folder / "case.toml")
    assert re.search(words, str(caught.value.faults[0]))


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_of_a_case_file(name, tmp_path):
    text, words = LIMITS[name]
    assert_refused(text(), words, tmp_path)


@pytest.mark.parametrize("rows", [10_001, 500_000])
def test_a_table_of_too_many_points(rows, tmp_path):
    (tmp_path / "p.csv").write_text("x [m],y [m]\n" + numbered("#,0\n", rows))
    text = with_centerline('shape = "points"\nfile = "p.csv"')
    assert_refused(text, f"centerline.file: .* {rows:,} .* the limit is 10,000", tmp_path)


def test_a_measured_curve_of_too_many_points(tmp_path):
    with pytest.raises(jb.CaseError, match="500,000 rows, and the limit is 100,000 points"):
        measured_curve(tmp_path, "F [N],s [mm]\n" + "1,1\n" * 500_000)


def array_of_blocks(model, spacing=1):
    model.doc.blocks.new("A").add_line((0, 0), (1, 0))
    model.add_blockref("A", (0, 0)).grid((30_000, 30_000), (spacing, 1))


def blocks_within_blocks(model):
    model.doc.blocks.new("B0")
    for level in range(12):
        block = model.doc.blocks.new(f"B{level + 1}")
        block.add_blockref(f"B{level}", (0, 0)).grid((1, 1000), (0, 1))
    model.add_blockref("B12", (0, 0))


def block_within_itself(model):
    model.doc.blocks.new("A").add_blockref("A", (1, 0))
    model.add_blockref("A", (0, 0))


def zigzag(count):
    return [(index, index % 2) for index in range(count)]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (block_within_itself, "nested over 16 deep"),
        (lambda model: model.add_spline(zigzag(3334)), "3,334 points, and the limit is 3,333"),
        *(
            pytest.param(*pair, marks=pytest.mark.slow)
            for pair in [
                (array_of_blocks, "limit of 100,000 entities"),
                (blocks_within_blocks, "limit of 100,000 entities"),
                (lambda model: array_of_blocks(model, 0), "limit of 10,000 lines and arcs"),
                (lambda model: model.add_lwpolyline(zigzag(10_001)), "polyline of 10,001 points"),
                (lambda model: model.add_open_spline(zigzag(10_001)), "spline of 10,001 points"),
                (lambda model: model.add_open_spline(zigzag(3400)), "takes 10,192 points"),
            ]
        ),
    ],
)
def test_a_limit_of_a_drawing(draw, words, tmp_path):
    drawing = ezdxf.new(units=4)
    draw(drawing.modelspace())
    drawing.saveas(tmp_path / "a.dxf")
    assert_refused(with_centerline('shape = "points"\nfile = "a.dxf"'), words, tmp_path)


def test_a_drawing_of_too_many_entities(tmp_path):
    lines = "0\nLINE\n11\n1\n21\n0\n" * 100_001
    (tmp_path / "a.dxf").write_text(f"0\nSECTION\n2\nENTITIES\n{lines}0\nENDSEC\n0\nEOF\n")
    text = with_centerline('shape = "points"\nfile = "a.dxf"')
    assert_refused(text, "limit of 100,000 entities", tmp_path)


@pytest.mark.slow
def test_bodies_that_are_too_densely_joined():
    random, count = np.random.default_rng(0), 300
    pairs = [(index, index + 1) for index in range(count - 1)]
    pairs += [random.choice(count, 2, replace=False) for _ in range(600)]
    beams = {f"e{i}": jb.Beam(start=f"b{a}", end=f"b{b}") for i, (a, b) in enumerate(pairs)}
    case = jb.Case(
        material=jb.Material(youngs_modulus=2e11),
        section=jb.Circle(diameter=1e-3),
        bodies={f"b{index}": jb.Body(at=random.uniform(1, 2, 2)) for index in range(count)},
        beams=beams | {"root": jb.Beam(start="ground", end="b0")},
    )
    with pytest.raises(jb.CaseError, match=r"bodies: are too densely joined.* limit is 64"):
        jb.solve(case)


@pytest.mark.slow
def test_a_thousand_faulty_tables_are_all_named(tmp_path):
    (tmp_path / "case.toml").write_text(SINGLE + FORCE.replace('"1 N"', '"1 m"\nat = 2') * 999)
    with pytest.raises(jb.CaseError) as caught:
        jb.load(tmp_path / "case.toml")
    places = {f"loads.{index}.{key}" for index in range(1, 1000) for key in ("y", "at")}
    assert {fault.place for fault in caught.value.faults} == places
