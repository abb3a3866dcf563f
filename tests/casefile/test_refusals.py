"""Each fault of input is named with its place, all at once, and before any compiling."""

import math
import os
import re
import shutil
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import optax
import pint
import pytest
from beams import CONFIGS, ROOT, leaf, run
from equinox import tree_at

import jaxbeam as jb
from jaxbeam.runtime import compiling

LEAF = (CONFIGS / "leaf-spring.toml").read_text()
CASE = jb.load(CONFIGS / "leaf-spring.toml")


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setattr(compiling, "_program", lambda *_: pytest.fail("It began to compile."))


def faults_of(text, folder):
    (folder / "leaf.toml").write_text(text, encoding="utf-8")
    with pytest.raises(jb.CaseError) as caught:
        jb.load(folder / "leaf.toml")
    assert all("leaf.toml: " in line for line in str(caught.value).splitlines())
    return dict(caught.value.faults)


MISTAKES = {
    "material.young_modulus": ("youngs", "young"),
    "material.densty": ("density", "densty"),
    "material.poisson_ratio": ("\n[section]", "\npoisson_ratio = 3\n[section]"),
    "section.thickness": ('"0.4 mm"', '"-0.4 mm"'),
    "section.width": ('"6 mm"', '"6 N"'),
    "centerline.length": ('"50 mm"', "50"),
    "loads.0.type": ('"displacement"', '"move"'),
    "probes.tip": ("[design]", "[probes]\ntip = 2\n[design]"),
    "solver.segments": ("[material]", "[solver]\nsegments = 0\n[material]"),
    "analysis.steps": ("[[loads]]", '[analysis]\nsteps = "3"\n[[loads]]'),
    "supports.end": ("[centerline]", '[supports]\nend = "loose"\n[centerline]'),
    "design.minimize": ('"mass"', '"weight"'),
    "design.variables.0.points": ("16", "16.5"),
    "design.requirements.0.equals": ('"-2.2 N"', '"-2.2 kg"'),
    "design.requirements.1.measure": ("stress.von_mises", "stress"),
}


@pytest.mark.parametrize("seed", range(12))
def test_all_faults_of_a_file_are_named_at_once_and_no_others(seed, tmp_path):
    rng, text = np.random.default_rng(seed), LEAF
    places = {place for place in MISTAKES if seed == 0 or rng.random() < 0.4}
    for place in places:
        text = text.replace(*MISTAKES[place])
    assert set(faults_of(text, tmp_path)) == places


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"[[loads]]": '[supports]\nstart = "pinned"\n[[load]]'}, "load"),
        ({"[design]": "[probe]\ntip = 1\n[design]", '"mass"': '"tip.uy"'}, "probe"),
        (
            {"rectangle": "tube", 'thickness = "0.4 mm"': "wall = 1", "width": "diameter"},
            "section.wall",
        ),
    ],
)
def test_a_fault_brings_no_false_ones_with_it(changes, place, tmp_path):
    text = LEAF.replace("section.thickness", "centerline.length").replace("points = 16", "")
    for old, new in changes.items():
        text = text.replace(old, new)
    assert list(faults_of(text, tmp_path)) == [place]


def test_a_beam_that_is_not_held_is_named_beside_other_faults(tmp_path):
    text = LEAF.replace('"6 mm"', '"6 N"') + '[supports]\nstart = "sliding-x"'
    assert set(faults_of(text, tmp_path)) == {"section.width", "supports"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LEAF.replace('"6 mm"', "6 mm"), "line 11.*`width = 6 mm`.*in quotes"),
        (LEAF.replace('"6 mm"', "“6 mm”"), "straight quotes"),
        (LEAF + "[analysis]\nlinear = True", "small letters"),
        (LEAF + "[section]", "each table once"),
        (LEAF.replace('"6 mm"', r'{ file = "data\h.csv" }'), "/ between folders"),
        (LEAF.replace('"6 mm"', r'{ file = "data\test.csv" }'), "data/h.csv"),
        (LEAF.replace('width = "6 mm"', ""), 'is missing; add a length, such as "1 mm"'),
        ("format = 2\nnovelty = 1\n" + LEAF, "is 2, newer than"),
        (LEAF.replace('"6 mm"', '("6 mm", "5 mm")'), "square brackets"),
        (LEAF + "[solver]\ntolerance = 0,001", "decimal point"),
        (LEAF.replace('"6 mm"', '{\nvalues = ["6 mm"] }'), "on one line"),
        (LEAF + '[probes]\n"-1-1" = 0.5', "needs another name"),
    ],
    ids=range(12),
)
def test_a_faulty_file_gives_the_remedy(text, words, tmp_path):
    assert re.search(words, " ".join(faults_of(text, tmp_path).values()))


TYPED = ROOT / "tests/format-1-assemblies/cases"
TO = 'to = ["0 mm", "50 mm"]'


@pytest.mark.parametrize(
    ("name", "old", "new", "place", "words"),
    [
        ("stage", TO, 'length = "50 mm"', "beams.leaf.length", "as centerline.length"),
        ("stage", TO, 'material = "7075-T6"', "beams.leaf.material", '{ name = "7075-T6" }'),
        ("stage", '"ground"', "[0, 0]", "beams.leaf.start", "points go in origin and to"),
        ("stage", "[beams.leaf]", "[[beams.leaf]]", "beams", "single brackets"),
        ("stage", "design.tolerances", "tolerances", "tolerances", "as design.tolerances"),
        ("stage", '"displacement"', '"move"', "loads.0.type", "not known"),
        ("stage", 'load_case = "right"', "load_case = 2", "loads.0.load_case", "in quotes"),
        ("rotor", '"finger.1"', '"finger.1"\nat = "5 mm"', "loads.1.at", "share of the length"),
        ("rotor", '{ circle = "70 mm" }', '{ file = "a.dxf" }', "bodies.ground.outline", "a file"),
        ("linkage", '"slider"', '"slide"', "joints.rail.type", 'did you mean "slider"'),
        ("linkage", 'type = "pin"', "", "joints.hinge.type", "pin, slider, ball"),
        ("linkage", "at = 0.5 }", 'at = "5 mm" }', "probes.middle.at", "share of the length"),
        ("clip", 'unit = "mm"', 'units = "mm"', "centerline.units", 'did you mean "unit"'),
        ("clip", "units =", "unit =", "design.fit.0.unit", 'did you mean "units"'),
        ("clip", 'unit = "mm"', 'unit = "mm"\ntolerance = 1', "centerline.tolerance", "a unit"),
        ("clip", '"auto"', '"automatic"', "design.fit.0.offset", '"auto" or a length'),
        ("clip", "[-1, -1]", "-1", "design.fit.0.scale", "such as [1, 2]"),
    ],
)
def test_a_slip_is_named_alone_and_with_its_way_out(name, old, new, place, words, tmp_path):
    shutil.copytree(TYPED, tmp_path, dirs_exist_ok=True)
    faults = faults_of((TYPED / f"{name}.toml").read_text().replace(old, new, 1), tmp_path)
    assert list(faults) == [place] and words in faults[place]


def test_a_file_of_nonsense_gives_a_message_that_fits_a_screen_or_two(tmp_path):
    nonsense = "".join(f"key{i} = 1\n" for i in range(100_000))
    (tmp_path / "a.toml").write_text(f'"\\u001b{"x" * 100_000}" = 1\n{nonsense}')
    result = run("solve", tmp_path / "a.toml")
    assert result.exit_code == 2 and len(result.stderr) < 30_000 and "\x1b" not in result.stderr


def designed(**table):
    return jb.design(replace(CASE, design=replace(CASE.design, **table)))


@pytest.mark.parametrize(
    ("call", "place"),
    [
        (lambda: jb.Rectangle(thickness="0.4 mm", width=1), "thickness"),
        (lambda: jb.Rectangle(thickness=pint.Quantity(0.4, "mm"), width=1), "thickness"),
        (lambda: jb.Straight(length=pint.Quantity(np.array(50.0), "mm")), "length"),
        (lambda: jb.Circle(diameter=lambda u: math.exp(u)), "diameter"),
        (lambda: jb.Circle(diameter=lambda u: 1 if u < 0.5 else 2), "diameter"),
        (lambda: jb.Circle(diameter=lambda u: pint.Quantity(1, "mm")), "diameter"),
        (
            lambda: jb.design(tree_at(lambda c: c.centerline.length, CASE, -jnp.ones(()))),
            "centerline.length",
        ),
        (lambda: jb.Displacement(at=np.ones(2), x=1), "at"),
        (lambda: jb.Analysis(steps=None), "steps"),
        (lambda: jb.Supports(start=None), "start"),
        (lambda: jb.Support(spring={"y": "stiff"}), "spring.y"),
        (lambda: jb.Solver(bounds=5), "bounds"),
        (lambda: jb.Chain(pieces=[jb.Straight(length=1), 1]), "pieces.1"),
        (lambda: replace(CASE, loads=[{"y": 1}]), "loads.0"),
        (lambda: replace(CASE, probes=[0.5]), "probes"),
        (lambda: replace(CASE, title=5), "title"),
        (lambda: CASE.replace({"centerline.length": "1 mm"}), "centerline.length"),
        (lambda: jb.solve(CASE.replace({"centerline.length": np.nan})), "centerline.length"),
        (lambda: jb.solve(leaf(start="pinned")), "supports"),
        (lambda: jb.solve(leaf(section=jb.Tube(diameter=1e-3, wall=6e-4))), "section.wall"),
        (lambda: jb.design(CASE, optimizer=optax.adam), "optimizer"),
        (lambda: jb.design(CASE, max_iterations=2.5), "max_iterations"),
        (lambda: designed(minimize=["mass"]), "minimize"),
        (lambda: designed(minimize="weight"), "design.minimize"),
        (lambda: designed(variables=["section.thickness"]), "variables.0"),
        (lambda: jb.Study(measures=5), "measures"),
        (lambda: jb.sensitivity(CASE, of=[len]), "of"),
        (lambda: jb.save(CASE.replace({"section.width": -1}), "a.toml"), "section.width"),
        (lambda: jb.save(CASE, CONFIGS / "absent/a.toml"), "path"),
        (lambda: jb.export(CASE, CONFIGS / "absent/a.dxf"), "path"),
        (lambda: jb.study(jb.load(CONFIGS / "leaf-tolerances.toml"), out=os.devnull), "out"),
    ],
)
def test_a_fault_from_python_is_named_with_its_place(call, place):
    with pytest.raises(jb.CaseError) as caught:
        call()
    assert [fault.place for fault in caught.value.faults] == [place]


@pytest.mark.parametrize("command", ["solve", "design", "sensitivity", "study"])
def test_a_folder_that_cannot_take_the_results_is_found_first(command, tmp_path):
    (tmp_path / "report.png").mkdir()
    (tmp_path / "result.json").write_text(LEAF)
    for case, out, words in (
        (CONFIGS / "leaf-spring.toml", tmp_path / "result.json", "cannot write"),
        (CONFIGS / "leaf-spring.toml", tmp_path, "not a plain file"),
        (tmp_path / "result.json", tmp_path, "would overwrite the input"),
    ):
        result = run(command, case, "--out", out)
        assert result.exit_code == 2 and "--out: " in result.stderr and words in result.stderr
    assert (tmp_path / "result.json").read_text() == LEAF
