"""Curves to match, shapes as variables, and several starts."""

import jax.numpy as jnp
import numpy as np
import pytest
from beams import CASES, EI, ELASTICA, B, H, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb

LINEAR = ELASTICA | {"linear": True}
COMPLIANCE = L**3 / (3 * EI)
THICKNESS = jb.Variable("section.thickness", min=0.1e-3, max=2e-3)


def designed(case, **table):
    return jb.design(case.replace({"design": jb.Design(**{"variables": [THICKNESS]} | table)}))


def sag(forces, sags, **more):
    return jb.Fit("end.uy", against="end.fy", at=forces, values=sags, **more)


def test_a_support_stiffness_from_thousands_of_noisy_points():
    rng = np.random.default_rng(0)
    forces = rng.uniform(-0.005, 2.005, 3000)
    sags = forces * (COMPLIANCE + L**2 / 0.7) + rng.normal(0, 2e-4, forces.size)
    case = leaf(jb.Force(y=2.0), start=jb.Support("pinned", spring={"rz": 5.0}), analysis=LINEAR)
    spring = jb.Variable("supports.start.spring.rz", min=0.01, max=100)
    result = designed(case, variables=[spring], fit=[sag(forces, sags)])
    slope = forces @ sags / (forces @ forces)
    assert_allclose(result.variables[spring.parameter], L**2 / (slope - COMPLIANCE), rtol=1e-5)
    misses = slope * forces - sags
    (misfit,) = result.fit
    assert_allclose([misfit.rms, misfit.worst], [misses.std(), abs(misses).max()], rtol=1e-3)
    assert result.ok and result.objective == misfit.relative


def test_a_limit_holds_against_the_curve_and_a_tolerance_is_a_requirement():
    case, forces = leaf(jb.Force(y=1.0), analysis=LINEAR), np.array([0.5, 1.0])
    volume = jb.Requirement("volume", max=H * B * L)
    stiffer = 0.9 * COMPLIANCE * forces
    result = designed(case, requirements=[volume], fit=[sag(forces, stiffer)])
    assert result.ok and "misfit" in [warning.code for warning in result.warnings]
    assert_allclose([result.variables["section.thickness"], result.objective], [H, 1 / 9], 1e-5)
    assert not designed(case, requirements=[volume], fit=[sag(forces, stiffer, tolerance=0.02)]).ok


@pytest.mark.parametrize(("tolerance", "slack"), [(0.05, 0.05), (None, 0.001)])
def test_an_objective_uses_only_the_slack_of_the_curve(tolerance, slack):
    fit = sag([0.5, 1.0], [4 * COMPLIANCE, 8 * COMPLIANCE], tolerance=tolerance)
    result = designed(leaf(jb.Force(y=1.0), analysis=LINEAR), minimize="volume", fit=[fit])
    assert result.ok
    assert_allclose(result.variables["section.thickness"], H / 2 / (1 + slack) ** (1 / 3), 1e-6)


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (jb.Fit("end.fy", against="end.uy", at=[1], values=[1]), 'drives; use "end.fy" or "load_f'),
        (sag([-1.0], [1.0]), "at: .* check its sign"),
        (sag([1.5], [1.0]), "1.5 times .* raise the load"),
        (sag([0.5, 1.0], [1.0]), "as many of each"),
        (sag([1.0], [0.0]), "not zero"),
        (sag([1.0], [1.0], tolerance=2), 'such as "2 %"'),
    ],
)
def test_faulty_curves_are_named(fit, words):
    with pytest.raises(jb.CaseError, match=words):
        designed(leaf(jb.Force(y=1.0)), fit=[fit])


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["supports.end.spring.y"], "against: changes with supports.end.spring.y"),
        (["loads.0.y"], "against: changes with loads.0.y"),
        (["section.thickness", "section.thickness.scale"], "overlaps"),
        (["section.thickness.offset", "section.thickness.scale"], "overlaps"),
    ],
)
def test_variables_that_would_undo_the_curve_or_each_other_are_refused(names, words):
    variables = [jb.Variable(name, min=0.5, max=2) for name in names]
    with pytest.raises(jb.CaseError, match=words):
        designed(leaf(jb.Force(y=1.0)), variables=variables, fit=[sag([1.0], [1e-3])])


def test_a_scale_keeps_its_bounds_on_the_part_and_a_point_may_stray():
    scale, forces = jb.Variable("section.thickness.scale", min=0.25, max=2), np.array([0.3, 1.005])
    fit = sag(forces, 8 * COMPLIANCE * forces)
    result = designed(leaf(jb.Force(y=1.0), analysis=LINEAR), variables=[scale], fit=[fit])
    (again,) = result.case.design.variables
    found = [result.variables[scale.parameter], again.min, again.max]
    assert_allclose([*found, result.case.get("section.thickness")], [0.5, 0.5, 4, H / 2], 1e-8)


def test_the_columns_of_a_curve_are_told_apart_by_their_units_and_survive_saving(tmp_path):
    original = jb.load(CASES / "springs/calibrate-ruler.toml")
    rows = (CASES / "springs/ruler-measured.csv").read_text().splitlines()
    swapped = "\n".join(",".join(row.split(",")[::-1]) for row in rows)
    (tmp_path / "ruler-measured.csv").write_text(swapped)
    (tmp_path / "a.toml").write_text((CASES / "springs/calibrate-ruler.toml").read_text())
    assert jb.load(tmp_path / "a.toml").design == original.design
    jb.save(original, tmp_path / "b.toml")
    assert jb.load(tmp_path / "b.toml").design == original.design


@pytest.mark.slow
def test_clearance_holds_at_every_step():
    pieces = [jb.Straight(length=0.03), jb.Arc(radius=0.005, sweep=np.pi), jb.Straight(length=0.02)]
    case = leaf(jb.Displacement(y=0.004), centerline=jb.Chain(pieces=pieces))
    radius = jb.Variable("centerline.pieces.1.radius", min=0.5e-3, max=0.01)
    gap = jb.Requirement("clearance", min=2e-3)
    result = designed(case, variables=[radius], requirements=[gap], minimize="length")
    # The load opens the hairpin, so the unloaded gap decides.
    assert_allclose(result.variables[radius.parameter], (2e-3 + H) / 2, rtol=1e-6)


def test_points_with_equal_bounds_stay_and_the_shortest_line_is_straight():
    line = jb.Points(x=[0, 0.02, 0.04, 0.06], y=[0, 0.01, -0.004, 0.003])
    points = jb.Variable("centerline.y", min=[0, -0.02, -0.02, 0.003], max=[0, 0.02, 0.02, 0.003])
    result = designed(leaf(jb.Force(y=0.1), centerline=line), variables=[points], minimize="length")
    assert_allclose(result.variables["centerline.y"], [0, 0.001, 0.002, 0.003], atol=5e-6)
    assert result.variables["centerline.y"][-1] == 0.003


def ripples(solution):
    """Its lowest trough is at a length of 90 mm; others lie every 20 mm."""
    offset = (solution["length"][0] - 0.09) / 0.02
    return 2 + 0.1 * offset**2 - jnp.cos(2 * jnp.pi * offset)


def test_more_starts_find_a_better_optimum_and_a_seed_repeats_them():
    def best(**starts):
        case = leaf(jb.Force(y=0.1), centerline=jb.Straight(length=0.0305), analysis=LINEAR)
        length = jb.Variable("centerline.length", min=0.025, max=0.1)
        return designed(case, variables=[length], minimize=ripples, **starts)

    one, many, again = best(), best(starts=12, seed=3), best(starts=12, seed=3)
    assert one.objective > 1.05 and 1 <= many.starts_agreeing < 12
    assert_allclose([many.objective, many.variables["centerline.length"]], [1, 0.09], rtol=1e-5)
    assert (again.objective, again.iterations) == (many.objective, many.iterations)
