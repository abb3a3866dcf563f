"""Inverse design against optima that are known in closed form."""

import numpy as np
import optax
import pytest
from beams import EI, ELASTICA, B, E, H, L, last, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.optimize.shortcut import shortened
from jaxbeam.optimize.task import task_of
from jaxbeam.optimize.variables import design_space, variable_faults

LINEAR = ELASTICA | {"linear": True}
THICKNESS = jb.Variable("section.thickness", min=0.1e-3, max=2e-3)
PROFILE = jb.Variable("section.thickness", min=0.1e-3, max=2e-3, points=4, interpolation="step")


def designed(case, *requirements, variables=(THICKNESS,), optimizer=None, **objective):
    table = jb.Design(variables=variables, requirements=requirements, **objective)
    return jb.design(case.replace({"design": table}), optimizer=optimizer)


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e3])
def test_no_tuning_at_any_scale(size):
    section = jb.Rectangle(thickness=H * size, width=B * size)
    case = leaf(
        jb.Force(y=size**2),
        section=section,
        centerline=jb.Straight(length=L * size),
        analysis=LINEAR,
    )
    variable = jb.Variable("section.thickness", min=H * size / 100, max=H * size * 100)
    target = 1e4 * size * 3 * EI / L**3
    result = designed(case, jb.Requirement("end.ky", at=0, equals=target), variables=[variable])
    assert result.ok and result.iterations < 15
    assert_allclose(result.variables["section.thickness"], H * size * 1e4 ** (1 / 3), rtol=1e-7)


@pytest.mark.parametrize(
    ("optimizer", "tolerance"),
    [
        (None, 1e-8),
        pytest.param(optax.adam(0.02), 1e-4, marks=pytest.mark.slow),
        pytest.param(optax.lbfgs(), 1e-6, marks=pytest.mark.slow),
    ],
    ids=["default", "adam", "lbfgs"],
)
def test_the_lightest_stepped_beam_for_a_deflection(optimizer, tolerance):
    requirement = jb.Requirement("end.uy", equals=1e-3)
    case = leaf(jb.Force(y=1.0), analysis=LINEAR)
    result = designed(
        case, requirement, variables=[PROFILE], minimize="volume", optimizer=optimizer
    )
    # The compliance is the sum of share / h³, so the optimum has h in proportion to share^(1/4).
    shares = -np.diff(np.linspace(1, 0, 5) ** 3) * 4 * L**3 / (E * B)
    best = shares**0.25 * ((shares**0.25).sum() / 1e-3) ** (1 / 3)
    assert result.ok
    assert_allclose(last(result.solution, "end.uy"), 1e-3, rtol=1e-6)
    assert_allclose(result.objective, best.mean() * B * L, rtol=max(tolerance, 1e-7))


def test_the_least_peak_stress_is_an_even_one():
    case = leaf(jb.Force(y=1.0), analysis=LINEAR)
    requirement = jb.Requirement("volume", max=H * B * L)
    result = designed(case, requirement, variables=[PROFILE], minimize="stress.von_mises")
    even = np.sqrt([1, 0.75, 0.5, 0.25])
    assert_allclose(result.variables["section.thickness"], H * even / even.mean(), rtol=1e-5)
    assert last(result.solution, "volume") <= H * B * L


def test_a_safety_factor_holds_at_every_step_not_just_the_last():
    loads = jb.Force(y=3.0, preload=True), jb.Force(y=-2.0)
    case = leaf(*loads, material=jb.Material(youngs_modulus=E, yield_strength=8e8), analysis=LINEAR)
    result = designed(case, jb.Requirement("safety_factor", min=2.0), minimize="volume")
    assert_allclose(result.variables["section.thickness"], np.sqrt(18 * L / (B * 4e8)), rtol=1e-6)


@pytest.mark.parametrize(
    "requirement",
    [jb.Requirement("safety_factor", min=2.0), jb.Requirement("stress.von_mises", max=4e8)],
    ids=lambda requirement: requirement.measure,
)
def test_the_worst_step_may_change_during_the_search(requirement):
    # The last step is the worst at the start. At the optimum it is the first, under the preload.
    loads = jb.Force(y=-0.1, preload=True), jb.Force(y=-1.0)
    case = leaf(*loads, material=jb.Material(youngs_modulus=E, yield_strength=8e8), analysis=LINEAR)
    variable = jb.Variable("loads.0.y", min=-1, max=10)
    result = designed(case, requirement, variables=[variable], maximize="end.uy")
    assert result.ok
    assert_allclose(result.variables["loads.0.y"], 4e8 * B * H**2 / (6 * L), rtol=1e-6)


@pytest.mark.parametrize(("moment", "rows"), [(0.0, (2,)), (-0.2 * L, (0, 1, 2))])
def test_stress_is_followed_at_the_last_step_alone_if_that_bends_most_everywhere(moment, rows):
    table = jb.Design(
        variables=[THICKNESS],
        requirements=[
            jb.Requirement("stress.von_mises", max=4e8),
            jb.Requirement("extent.x", max=1),
        ],
    )
    loads = jb.Force(y=1.0), jb.Moment(z=moment, preload=True)
    task = task_of(leaf(*loads, analysis=LINEAR).replace({"design": table}))
    stress, extent = (shortened(goal, [jb.solve(task.template)]) for goal in task.aims.limits)
    assert (stress.reading.rows, extent.reading.rows) == (rows, (0, 1, 2))


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [LINEAR, ELASTICA], ids=["linear", "exact"])
def test_a_buckling_factor_read_at_an_early_step_is_that_of_the_whole_path(analysis):
    case = leaf(jb.Force(x=-1.0), steps=5, analysis=analysis)
    result = designed(case, jb.Requirement("buckling_factor", at=0.2, equals=8.0))
    assert result.ok and result.iterations < 8
    euler = np.pi**2 * EI / (4 * L**2)
    assert_allclose(result.variables["section.thickness"], H * (8 / euler) ** (1 / 3), rtol=1e-6)


def test_functions_other_parameters_and_load_factors_between_steps():
    result = designed(
        leaf(jb.Force(y=1.0), analysis=LINEAR),
        jb.Requirement("end.fy", at=0.3, equals=-0.6),
        jb.Requirement(lambda solution: solution["end.rz"][1:], min=-0.5),
        variables=[
            jb.Variable("loads.0.y", min=-5, max=5),
            jb.Variable("centerline.length", min=0.01, max=0.1),
        ],
        maximize=lambda solution: solution["length"][0],
    )
    assert result.ok and result.solution["load_factor"].tolist() == [0, 0.5, 1]
    assert_allclose(list(result.variables.values()), [-2, np.sqrt(0.5 * EI)], rtol=1e-6)


def test_an_impossible_design_sits_on_its_bound_and_says_how_far_it_is_off():
    reachable = 3 * EI / L**3 * 125
    requirement = jb.Requirement("end.ky", at=0, equals=2 * reachable)
    result = designed(leaf(jb.Force(y=1.0), analysis=LINEAR), requirement)
    (verdict,) = result.requirements
    assert not result.ok and not verdict.met
    assert result.variables["section.thickness"] == 2e-3
    assert_allclose([verdict.value, verdict.missed_by], reachable, rtol=1e-8)


def test_trial_designs_that_cannot_be_solved_are_backed_away_from():
    # Most of the range is a wall thicker than the radius, and the optimum is close to that edge.
    case = leaf(jb.Force(y=1.0), section=jb.Tube(diameter=2e-3, wall=0.1e-3), analysis=LINEAR)
    variable = jb.Variable("section.wall", min=0.05e-3, max=500e-3)
    volume = np.pi * (1e-6 - 0.2e-3**2) * L
    result = designed(
        case, jb.Requirement("volume", max=volume), variables=[variable], maximize="volume"
    )
    assert_allclose(result.variables["section.wall"], 0.8e-3, rtol=1e-5)


@pytest.mark.parametrize(
    ("variable", "requirement", "words"),
    [
        (THICKNESS, jb.Requirement("end.kyy", equals=1), 'measure: .* did you mean "end.ky"'),
        (THICKNESS, jb.Requirement("mass", max=1), "needs material.density"),
        (THICKNESS, jb.Requirement("end.ky"), "needs equals"),
        (
            jb.Variable("analysis.steps", min=1, max=5),
            jb.Requirement("volume", max=1),
            "can be varied",
        ),
        (
            jb.Variable("section.width", min=0, max=5),
            jb.Requirement("volume", max=1),
            "min: must be positive",
        ),
    ],
)
def test_faulty_design_tables_are_named(variable, requirement, words):
    with pytest.raises(jb.CaseError, match=words):
        designed(leaf(jb.Force(y=1.0)), requirement, variables=[variable])


@pytest.mark.parametrize(
    ("own", "keys", "knots", "values"),
    [
        ("linear", {}, [0, 0.2, 1], [5, 3]),
        ("linear", {"points": 2}, [0, 0.2, 1], [5, 3]),
        ("linear", {"points": 3}, [0, 0.2, 0.6, 1], [5, 3.5, 2.5]),
        ("linear", {"min": [1e-4] * 3}, [0, 0.2, 0.6, 1], [5, 3.5, 2.5]),
        ("step", {"interpolation": "linear"}, [0, 0.2, 1], [6, 4, 4]),
    ],
)
def test_uneven_knots_are_kept_when_the_interpolation_changes(own, keys, knots, values):
    given = jb.Profile([6e-4, 4e-4, 2e-4][: 3 - (own == "step")], u=[0, 0.2, 1], interpolation=own)
    keys = {"min": 1e-4, "max": 1e-3, "interpolation": "step"} | keys
    case = leaf(jb.Force(y=1.0)).replace({"section.thickness": given})
    variable = jb.Variable("section.thickness", **keys)
    assert not list(variable_faults(case, variable))
    profile = design_space(case, (variable,)).template.section.thickness
    assert_allclose(profile.u, knots)
    assert_allclose(profile.values, 1e-4 * np.array(values))
