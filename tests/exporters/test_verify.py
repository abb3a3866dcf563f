"""The solid model, against closed forms; and the command that runs it."""

import json

import numpy as np
import pytest
from beams import CASES, CONFIGS, EI, B, E, H, L, leaf, needs_ccx, run
from parts import DENSITY, MM, STAGE, STAGE_AREA, assembly, between, box, mm

import jaxbeam as jb
from jaxbeam.exporters.calculix import running
from jaxbeam.exporters.calculix.reading import read_measures
from jaxbeam.exporters.calculix.solid_deck import SolidDeck
from jaxbeam.exporters.scales import FileUnits

# With no Poisson effect a solid is as stiff as a beam.
MATERIAL = jb.Material(youngs_modulus=E, poisson_ratio=0.0, density=DENSITY)
LINEAR = {"linear": True}


@pytest.fixture
def calculix(tmp_path):
    def results(case, unit="mm"):
        deck = SolidDeck(case, FileUnits.of(unit, consistent=False))
        (tmp_path / "part.inp").write_text(deck.text())
        running.run(running.find_ccx(), tmp_path, lambda _: None)
        return {name: values[-1] for name, values in read_measures(deck, tmp_path).items()}

    return results


def verified(path, *options):
    result = run("verify", path, "--json", *options)
    assert result.exit_code == 0, result.stderr
    return {row["measure"]: row for row in json.loads(result.stdout)["rows"]}


@needs_ccx
@pytest.mark.parametrize("section", [jb.Circle(diameter=MM), jb.Tube(diameter=MM, wall=MM / 5)])
def test_a_quarter_ring_bends_and_twists_as_in_the_handbook(calculix, section):
    radius, second = 0.04, np.pi / 64 * MM**4 * (1 - isinstance(section, jb.Tube) * 0.6**4)
    centerline = jb.Arc(radius=radius, sweep=np.pi / 2)
    case = leaf(jb.Force(z=1.0), section=section, centerline=centerline, steps=1, analysis=LINEAR)
    found = calculix(case)
    sag = radius**3 / (E * second) * (np.pi / 4 + 1.3 * (3 * np.pi / 4 - 2))
    assert found["end.uz"] == pytest.approx(sag, rel=4e-3)
    assert found["stress.von_mises"] == pytest.approx(
        1.75**0.5 * radius * MM / 2 / second, rel=0.03
    )
    assert [found["start.fz"], found["start.mx"]] == pytest.approx([-1, -radius], rel=1e-4)


@needs_ccx
def test_weights_springs_and_inner_loads_add_up_in_inches(calculix):
    mass, spring, force, line_load, offset = 2e-3, 0.3, 0.05, 2.0, 0.01
    case = leaf(
        jb.Gravity(y=-9.81, preload=True),
        jb.Force(y=force, at=0.4),
        jb.Distributed(y=line_load),
        start=jb.Support("pinned", spring={"rz": spring}),
        end=jb.Support(mass=mass, center=[L + offset, 0]),
        material=MATERIAL,
        analysis=LINEAR,
        steps=1,
    )
    weight, line_load = -9.81 * mass, line_load - 9.81 * DENSITY * B * H
    moment = weight * (L + offset) + 0.4 * L * force + line_load * L**2 / 2
    bending = weight * (L / 3 + offset / 2) + force * L * 0.16 * 2.6 / 6 + line_load * L**2 / 8
    found = calculix(case, "in")
    assert found["end.uy"] == pytest.approx(bending * L**2 / EI + moment / spring * L, rel=3e-3)
    assert found["start.mz"] == pytest.approx(-moment, rel=1e-3)
    assert [found["end.fy"], found["end.mz"] / L] == pytest.approx([0, 0], abs=1e-6)


@needs_ccx
def test_a_heavy_end_rings_by_its_mass_and_its_inertia(calculix):
    mass, inertia = 0.5, 2e-4
    end = jb.Support(mass=mass, inertia=[0, 0, inertia])
    found = calculix(
        leaf(end=end, material=MATERIAL, steps=1, analysis={"modes": 2, "model": "planar"})
    )
    stiffness = EI / L**3 * np.array([[12, -6 * L], [-6 * L, 4 * L**2]])
    squares = np.sort(np.linalg.eigvals(stiffness / np.array([[mass], [inertia]])))
    expected = np.sqrt(squares) / (2 * np.pi)
    assert [found["frequency.1"], found["frequency.2"]] == pytest.approx(expected, rel=2e-3)


@needs_ccx
@pytest.mark.parametrize("about", [None, [0.07, 0], [0.0, 0.01]])
def test_a_weight_on_an_arm_softens_a_leaf_as_in_a_pendulum(calculix, about):
    """The classical column with a rigid extension, wherever its point is taken."""
    mass, length, arm = 0.2, 0.02, 0.05
    case = leaf(
        jb.Gravity(x=-9.81),
        end=jb.Support(mass=mass, center=[length + arm, 0], about=about),
        centerline=jb.Straight(length=length),
        material=MATERIAL,
        analysis={"modes": 1},
        steps=1,
    )
    k = np.sqrt(9.81 * mass / EI)
    tangent = np.tan(k * length)
    stiffness = 9.81 * mass / ((tangent / k + arm) / (1 - k * arm * tangent) - length - arm)
    expected = np.sqrt(stiffness / mass) / (2 * np.pi)
    assert calculix(case)["frequency.1"] == pytest.approx(expected, rel=5e-3)


@needs_ccx
def test_joints_and_an_inner_support_carry_a_beam(calculix):
    """Two equal spans, with a moment on one end."""
    joints = {
        "left": jb.Joint("pin", between=["ground", "a"], at=[0, 0], spring=0.2),
        "guide": jb.Joint("slider", between=["ground", "carriage"], at=[L, 0]),
        "right": jb.Joint("ball", between=["carriage", "b"], at=[L, 0]),
    }
    case = assembly(
        None,
        {"leaf": between((0, 0), (50, 0), "a", "b")},
        jb.Moment(z=1e-3, on="a"),
        jb.Displacement(y=0.0, at=0.5, on="leaf"),
        joints=joints,
        **{name: jb.Body(at=mm(x, 0)) for name, x in (("a", 0), ("b", 50), ("carriage", 50))},
    ).replace({"material": MATERIAL, "analysis.steps": 1})
    assert calculix(case)["a.rz"] == pytest.approx(1e-3 / (0.2 + 24 / 7 * EI / (L / 2)), rel=3e-3)


@needs_ccx
def test_a_moment_passes_a_corner_and_a_step_of_a_solid(calculix):
    leg, thicknesses = jb.Straight(length=L / 2), np.array([1, 1, 1, 0.8]) * H
    case = leaf(
        jb.Moment(z=0.01),
        centerline=jb.Chain(pieces=[leg, jb.Corner(1.2), leg]),
        section=jb.Rectangle(thickness=jb.Profile(thicknesses, interpolation="step"), width=B),
        material=MATERIAL,
        analysis=LINEAR,
        steps=1,
    )
    turn = 0.01 * L / 4 / EI * ((H / thicknesses) ** 3).sum()
    assert calculix(case)["end.rz"] == pytest.approx(turn, rel=5e-3)


def test_the_elements_fill_the_part():
    mesh = SolidDeck(STAGE, FileUnits.of("mm", consistent=False)).mesh
    volume = 0.0
    for (kind, _), rows in mesh.elements.items():
        corners = mesh.points[np.vstack(rows) - 1]
        first, second, third = (1, 3, 4) if kind == "C3D20R" else (1, 2, 3)
        spans = np.linalg.det(corners[:, [first, second, third]] - corners[:, :1])
        assert spans.min() > 0
        volume += spans.sum() / (1 if kind == "C3D20R" else 2)
    assert volume == pytest.approx(6 * STAGE_AREA, rel=2e-3)


@pytest.mark.slow
@needs_ccx
def test_the_command_sets_a_stage_beside_its_solid_model(tmp_path):
    changes = {"material": MATERIAL, "analysis.linear": True, "analysis.steps": 1}
    jb.save(STAGE.replace(changes | {"analysis.modes": 3}), tmp_path / "stage.toml")
    rows = verified(tmp_path / "stage.toml", "--out", tmp_path / "kept")
    assert abs(rows["stiffness stage.fx / stage.ux"]["difference"]) < 3e-3
    assert abs(rows["stress.von_mises"]["difference"]) < 0.05
    assert max(abs(rows[f"frequency.{n}"]["difference"]) for n in (1, 2, 3)) < 0.02
    assert rows["stage.fx"]["calculix"] == pytest.approx(3.79, rel=3e-3)
    assert {"part.inp", "part.frd"} <= {path.name for path in (tmp_path / "kept").iterdir()}


@needs_ccx
@pytest.mark.slow
@pytest.mark.slowest
def test_the_three_arm_spring_goes_from_its_requirements_to_its_files(tmp_path):
    assert run("design", CONFIGS / "three-arm-part.toml", "--out", tmp_path).exit_code == 0
    for name in ("spring.dxf", "spring.step"):
        assert run("export", tmp_path / "design.toml", tmp_path / name).exit_code == 0
    rows = verified(tmp_path / "design.toml")
    assert abs(rows["stiffness hub.mz / hub.rz"]["difference"]) < 0.03
    assert abs(rows["stress.von_mises"]["difference"]) < 0.1


def test_without_calculix_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = run("verify", CASES / "parts/stage.toml")
    assert result.exit_code == 2 and "apt install calculix-ccx" in result.stderr


@pytest.mark.parametrize("script", ["echo ' *ERROR: too many cutbacks'", "exit 0", "kill -SEGV $$"])
def test_a_failure_of_calculix_is_told_and_gives_no_numbers(monkeypatch, tmp_path, script):
    (program := tmp_path / "ccx").write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = run("verify", CONFIGS / "leaf-spring.toml")
    assert result.exit_code == 3 and "CalculiX" in result.stderr and not result.stdout


def test_what_cannot_be_meshed_is_refused(tmp_path):
    beams = {"leaf": between((0, 0), (0, 50), end=None, section={"width": 2 * MM})}
    with pytest.raises(jb.CaseError, match="fillet: can be meshed only where"):
        jb.export(assembly([box(-5, -5, 5, 0)], beams, fillet=1), tmp_path / "part.inp")
