"""Faults of an assembly are named with their place and their remedy, before any compiling."""

import pytest
from beams import CASES, ELASTICA, leaf
from frames import bar, frame

import jaxbeam as jb
from jaxbeam.analysis.solve import physical
from jaxbeam.assembly.meshing import sound_lowering

STAGE = (CASES / "assemblies/parallelogram.toml").read_text()
PIN = '[joints.{}]\ntype = "pin"\nbetween = ["{}", "{}"]\nat = [0, "{} mm"]\n'
SLED = '[bodies.sled]\nsupport = "guided-x"\n'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            'on = "stage"',
            'on = "Stage"',
            'loads.0.on: there is no body or beam "Stage"; did you mean',
        ),
        ('on = "stage"', "", "loads.0.on: is missing"),
        ('on = "stage"', 'on = "ground"', "cannot move"),
        ('on = "stage"', 'on = "leaf.2"', 'no body or beam "leaf.2"'),
        ('on = "stage"', 'on = "leaf"', 'the end of this beam is clamped in "stage"'),
        ('on = "stage"', 'on = "stage"\nat = 0.5', "loads.0.at: is for a load on a beam"),
        ('start = "ground"', "", "bodies.stage: is free to slide along y, and to turn about z"),
        ('to = ["0 mm", "50 mm"]', "to = [0, 0]", "beams.leaf: has no length"),
        ('to = ["0 mm", "50 mm"]', 'to = [0, 0, "5 mm"]', "beams.leaf.normal: lies along"),
        ('to = ["0 mm", "50 mm"]', 'to = ["5 mm"]', "beams.leaf.to: must be a point"),
        ("copies =", "direction = [1, 1]\ncopies =", "beams.leaf.direction: is for a centerline"),
        ("copies =", 'section = { diameter = "1 mm" }\ncopies =', "section.diameter: is not a key"),
        ("copies =", 'section = { shape = "circle" }\ncopies =', "section.diameter: is missing"),
        ('width = "6 mm"', "", "beams.leaf.section.width: is missing"),
        ("count = 2,", 'count = 2, angle = "9 deg",', "copies.angle: cannot go with step"),
        ("count = 2,", "count = 1001,", "from 1 to 1,000"),
        ('{ count = 2, step = ["40 mm", "0 mm"] }', "[{ count = 40 }, { count = 40 }]", "1,600"),
        ("[bodies.stage]", "[bodies.leaf]\n[bodies.stage]", "has the name of bodies.leaf"),
        ("[bodies.stage]", '[bodies.ground]\nmass = "1 kg"\n[bodies.stage]', "is always there"),
        (
            "[analysis]",
            '[[loads]]\ntype = "displacement"\non = "stage"\nx = 0\n[analysis]',
            "as loads.0.x does",
        ),
        ('step = ["40 mm", "0 mm"]', 'step = "40 mm"', "step: must be a list, [x, y]"),
        ("[bodies.stage]", "[[bodies]]", "[bodies.NAME]"),
        ("[beams.leaf]", "[beam.leaf]", 'did you mean "beams"?'),
        ("[analysis]", '[supports]\nend = "pinned"\n[analysis]', "supports: is for a single beam"),
        (
            "[analysis]",
            "[probes]\nmiddle = 0.5\n[analysis]",
            "probes.middle: must say what it is on",
        ),
        ("[analysis]", '[probes]\np = { on = "stage", at = 0.5 }\n[analysis]', "must be a point"),
        ("[analysis]", PIN.format("j", "stage", "arm", 9) + "[analysis]", 'no body "arm"'),
        (
            "[analysis]",
            "[bodies.flap]\n" + PIN.format("j", "stage", "flap", 9) + "[analysis]",
            "bodies.flap: is free to turn about z.",
        ),
        ("[analysis]", SLED + "[analysis]", "bodies.sled: is free to slide along x."),
        (
            "[analysis]",
            PIN.format("j", "ground", "stage", 50) + "[analysis]",
            "joints.j: restrains a motion that is held by bodies.stage also",
        ),
        (
            "[analysis]",
            SLED
            + PIN.format("a", "sled", "stage", 1)
            + PIN.format("b", "stage", "sled", 2)
            + "[analysis]",
            "joints.b: restrains a motion that is held by joints.a also",
        ),
    ],
)
def test_a_faulty_file_is_refused(old, new, words, tmp_path):
    assert old in STAGE
    (tmp_path / "case.toml").write_text(STAGE.replace(old, new))
    with pytest.raises(jb.CaseError) as caught:
        sound_lowering(physical(jb.load(tmp_path / "case.toml")))
    assert words in str(caught.value)


def test_rigid_beams_that_leave_a_force_undetermined_are_refused():
    def stage(count):
        legs = bar("ground", "stage", to=[0, 1], copies=jb.Copies(count=count, step=[0.5, 0]))
        return frame({"leg": legs}, jb.Force(on="stage", x=1), bodies={"stage": [0, 1]})

    assert jb.solve(stage(2)).ok
    with pytest.raises(jb.CaseError, match=r"analysis.stretch: .* beams.leg. .*undetermined"):
        jb.solve(stage(3))
    with pytest.raises(jb.CaseError, match=r"analysis.stretch: .* the beam through loads.0"):
        jb.solve(leaf(jb.Displacement(at=0.5, x=0.0, y=1e-3), analysis=ELASTICA))


def test_a_single_beam_on_one_roller_is_not_held():
    with pytest.raises(jb.CaseError, match="supports: leave the beam free"):
        jb.solve(leaf(jb.Displacement(at=0.3, x=0.0), start="pinned"))


def test_a_rigid_assembly_that_is_pulled_taut_says_so():
    arcs = bar(
        "ground",
        "top",
        centerline=jb.Arc(radius=1, sweep=1),
        copies=jb.Copies(count=2, step=[0, 1]),
    )
    case = frame({"arc": arcs}, jb.Displacement(on="top", x=0.5), bodies={"top": [1, 1]})
    with pytest.raises(jb.SolveError, match="The part is pulled taut"):
        jb.solve(case)


def test_a_guided_stage_that_stretches_its_leaves_is_warned_of():
    stage = jb.load(CASES / "assemblies/parallelogram.toml")
    assert not jb.solve(stage).warnings
    guided = stage.replace({"bodies.stage.support": "guided-x", "loads.0.x": 0.003})
    assert "bodies.stage.support keeps" in dict(jb.solve(guided).warnings)["stretched"]


def test_copies_that_fall_on_each_other_are_warned_of():
    stage = jb.load(CASES / "assemblies/parallelogram.toml")
    slip = stage.replace({"beams.leaf.copies": jb.Copies(mirror="x")})
    assert dict(jb.solve(slip).warnings)["coincident"].startswith("leaf.0 and leaf.1 lie in")


def test_an_empty_list_of_copies_is_none():
    assert jb.Beam(start="ground", to=[1, 0], copies=[]).copies is None
