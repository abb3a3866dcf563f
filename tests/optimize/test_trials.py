"""The trials of a search: their derivatives, and the corners that they cut for speed."""

import dataclasses
import pickle

import numpy as np
import pytest
from beams import CASES, CONFIGS, EI, ELASTICA, B, E, H, L, last, leaf
from differences import differences
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.assembly import meshing
from jaxbeam.optimize import evaluation, verdict
from jaxbeam.optimize.rounds import Strategy
from jaxbeam.optimize.starts import first_program
from jaxbeam.optimize.task import task_of
from jaxbeam.optimize.warm_start import WarmStart

LEAF = CASES / "design/leaf-spring.toml"


def varied(case, names, *measures):
    bounds = ((name, np.asarray(case.get(name))) for name in names)
    table = jb.Design(
        variables=[
            jb.Variable(name, min=own - 0.2 * abs(own) - 1e-9, max=own + 0.2 * abs(own) + 1e-9)
            for name, own in bounds
        ],
        requirements=[jb.Requirement(name, at=[0.5, 1], max=1.0) for name in measures],
    )
    return case.replace({"design": table})


def stepped_arc():
    """Its step and its load move, and take the edges of the mesh with them."""
    thickness = jb.Profile([1.3 * H, H], u=[0, 0.4, 1], interpolation="step")
    case = leaf(
        jb.Force(y=2 * EI / L**2, at=0.7),
        jb.Distributed(x=EI / L**3),
        jb.Moment(z=0.3 * EI / L, preload=True),
        section=jb.Rectangle(thickness=thickness, width=B),
        centerline=jb.Arc(radius=L / 2, sweep=2.0),
    )
    names = "section.thickness.0", "section.thickness.u.1", "loads.0.at", "loads.0.y", "loads.2.z"
    others = "centerline.radius", "material.youngs_modulus"
    return varied(case, (*names, *others), "stress.von_mises", "strain", "end.uy", "volume")


def three_arms():
    case = jb.load(CONFIGS / "three-arm-spring.toml")
    names = "section.thickness", "beams.arm.centerline.outer_radius", "loads.0.z"
    return varied(case, names, "arm.stress.tresca", "hub.mz", "mass")


def semicircle():
    case = jb.load(CONFIGS / "semicircle.toml")
    return varied(case, ("section.diameter", "centerline.radius"), "stress.von_mises", "end.uz")


@pytest.mark.parametrize(
    "make", [stepped_arc, three_arms, pytest.param(semicircle, marks=pytest.mark.slow)]
)
def test_the_derivatives_of_a_trial_agree_with_differences(make):
    with np.errstate(all="ignore"):
        program, x = first_program(task_of(make()), Strategy(is_inexact=True), True)
        direction = np.random.default_rng(0).normal(size=x.size)
        for index, table in enumerate(program.evaluator(x)):
            slope = differences(
                lambda x, i=index: program.evaluator(x)[i][:, 0], x, direction, 1e-4
            )
            assert_allclose(table[:, 1:] @ direction, slope, atol=1e-5 * abs(slope).max())


def test_a_trial_that_starts_from_the_last_finds_what_the_load_path_does(monkeypatch):
    task, walks = task_of(stepped_arc()), []
    with np.errstate(all="ignore"):
        (inexact, x), (careful, _) = (
            first_program(task, Strategy(own), True) for own in (True, False)
        )
        expected, follow = careful.evaluator(x + 0.1), meshing.follow_known
        monkeypatch.setattr(meshing, "follow_known", lambda *own: walks.append(own) or follow(*own))
        for table, true in zip(inexact.evaluator(x + 0.1), expected, strict=True):
            assert_allclose(table[:, 0], true[:, 0], atol=1e-7 * abs(true[:, 0]).max())
    assert not walks


def assert_lightest_leaf(result):
    assert result.ok
    assert_allclose(result.objective, 9.5162858e-8, rtol=2e-7)  # as found when no corner is cut
    fresh = jb.solve(result.case.replace({"solver.tolerance": 1e-11}))
    assert_allclose(last(fresh, "end.fy"), -2.2, rtol=1e-7)
    assert last(fresh, "max.stress.von_mises") <= 400e6 * (1 + 1e-7)


def test_the_leaf_takes_about_a_dozen_trials(monkeypatch):
    trials, evaluate = [], evaluation.Evaluator.__call__
    counting = lambda *given: trials.append(1) or evaluate(*given)  # noqa: E731
    monkeypatch.setattr(evaluation.Evaluator, "__call__", counting)
    assert_lightest_leaf(jb.design(jb.load(LEAF)))
    assert len(trials) <= 16


@pytest.mark.parametrize("error", [1e-5, 0.03])
def test_a_search_in_states_that_are_wrong_is_found_out(error, monkeypatch):
    """The first is as from too coarse a mesh, and the second as from another branch."""
    solved = WarmStart.solved

    def wrongly(*given):
        if found := solved(*given):
            return found._replace(path=found.path._replace(states=found.path.states * (1 + error)))

    monkeypatch.setattr(WarmStart, "solved", wrongly)
    assert_lightest_leaf(jb.design(jb.load(LEAF)))


def test_a_column_is_not_thinned_along_its_unstable_straight_state():
    table = jb.Design(
        minimize="volume",
        variables=[jb.Variable("section.thickness", min=H / 5, max=2 * H)],
        requirements=[jb.Requirement("end.ux", min=-0.05 * L)],
    )
    force = 1.2 * EI / L**2
    case = leaf(jb.Force(x=-force), analysis=ELASTICA | {"model": "planar"})
    result = jb.design(case.replace({"design": table}))
    euler = (48 * force * L**2 / (np.pi**2 * E * B)) ** (1 / 3)
    assert result.ok and result.iterations < 30
    # Just past buckling the elastica shortens by twice the share of the excess load.
    assert_allclose(result.variables["section.thickness"], euler / 1.025 ** (1 / 3), rtol=1e-3)


def test_many_variables_come_near_the_beam_of_even_strength():
    table = jb.Design(
        minimize="volume",
        variables=[jb.Variable("section.thickness", min=H / 20, max=2 * H, points=50)],
        requirements=[jb.Requirement("stress.von_mises", max=6 * L / (B * H**2))],
    )
    case = leaf(jb.Force(y=1.0), analysis=ELASTICA | {"linear": True})
    result = jb.design(case.replace({"design": table}))
    assert result.ok and 1 < result.objective / (2 / 3 * B * H * L) < 1.003


def test_the_warnings_of_a_design_are_worked_out_once_and_only_when_read(monkeypatch):
    calls, find = [], verdict._warnings
    monkeypatch.setattr(verdict, "_warnings", lambda *own: calls.append(1) or find(*own))
    result = jb.design(jb.load(LEAF), max_iterations=2)
    assert not calls
    assert "unfinished" in [warning.code for warning in result.warnings]
    assert pickle.loads(pickle.dumps(result)).warnings == result.warnings and len(calls) == 1
    assert dataclasses.replace(result, warnings=[]).warnings == []
