"""What a design calls met holds all the way, and a design that is feasible is found."""

import json

import numpy as np
import pytest
from beams import CASES, B, E, H, L, leaf, run
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.optimize.design import SPARE_STARTS

pytestmark = pytest.mark.slow
STRESS = "stress.von_mises"


def switch(rng, **table):
    rise, points = rng.uniform(2e-3, 3e-3), int(rng.integers(2, 5))
    thickness = jb.Variable("section.thickness", points=points, min=1e-4, max=6e-4)
    return leaf(
        jb.Displacement(y=-2 * rise),
        end="guided-y",
        steps=int(rng.integers(1, 3)),
        centerline=jb.Cosine(span=0.06, rise=rise, half=True),
        section=jb.Rectangle(thickness=2e-4, width=5e-3),
        design=jb.Design(variables=[thickness], **table),
    )


def in_many_steps(result):
    return jb.solve(result.case.replace({"analysis.steps": 300}))


@pytest.mark.parametrize("seed", range(3))
def test_no_limit_is_passed_between_the_steps(seed):
    rng = np.random.default_rng(seed)
    limit, back = rng.uniform(6e8, 8e8), rng.uniform(0.3, 0.6)
    limits = [jb.Requirement(STRESS, max=limit), jb.Requirement("max.end.fy", max=back)]
    result = jb.design(switch(rng, minimize="min.end.fy", requirements=limits))
    finer = in_many_steps(result)
    shares = np.array([finer[STRESS].max() / limit, finer["end.fy"].max() / back])
    assert result.ok and 0.999 < shares.max() <= 1 + 1e-6


def test_the_least_stress_is_that_of_the_whole_travel():
    snap = jb.Requirement("min.end.fy", equals=-3.0)
    result = jb.design(switch(np.random.default_rng(5), minimize=STRESS, requirements=[snap]))
    finer = in_many_steps(result)
    assert result.ok and finer[STRESS].max() <= result.objective * (1 + 1e-7)
    assert_allclose(finer[STRESS].max(), result.objective, 1e-3)
    # The force may peak on a kink, where it buckles. Even steps miss that, so one stops just short.
    travel = 0.9995 * result.requirements[0].load_factor * result.case.get("loads.0.y")
    at_peak = jb.solve(result.case.replace({"loads.0.y": travel}))["end.fy"][-1]
    assert_allclose(min(at_peak, finer["end.fy"].min()), -3, 1e-3)


@pytest.mark.parametrize("model", ["auto", "spatial"])
def test_the_lowest_frequency_is_raised_until_two_modes_meet(model):
    """For its volume, a cantilever is best when it is square."""
    sides = [jb.Variable(f"section.{name}", min=2e-4, max=8e-3) for name in ("thickness", "width")]
    volume = jb.Requirement("volume", max=B * H * L)
    case = leaf(
        steps=1,
        material=jb.Material(youngs_modulus=E, density=4430.0),
        analysis={"shear": False, "model": model},
        design=jb.Design(maximize="frequency.1", variables=sides, requirements=[volume]),
    )
    result = jb.design(case)
    assert result.ok and result.iterations < 30
    assert_allclose(list(result.variables.values()), np.sqrt(B * H), rtol=1e-5)


def test_a_failure_names_the_requirements_that_conflict(tmp_path):
    beam = run("example", "case-1-end-force").stdout.replace("14.72 N", "0.1 N")
    aims = [
        ("end.ky", "min", "1 N/mm"),
        ("stress.von_mises", "max", "900 MPa"),
        ("volume", "max", "120 mm^3"),
    ]
    text = '[[design.variables]]\nparameter = "section.thickness"\nmin = "0.1 mm"\nmax = "2 mm"\n'
    text += "".join(f'[[design.requirements]]\nmeasure = "{m}"\n{k} = "{v}"\n' for m, k, v in aims)
    (tmp_path / "case.toml").write_text(f"{beam}\n{text}")
    result = run("design", tmp_path / "case.toml", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 3 and found["design"]["conflicting"] == [0, 2]
    assert found["design"]["starts"] == 1 + SPARE_STARTS
    assert all(words in found["message"] for words in ("end.ky is", "volume is", "MISSED by"))
    assert "stress" not in found["message"]


def test_a_search_that_stalls_goes_on_from_other_starts():
    """Wound one way, the tip passes the wanted height only beyond a hump."""
    moment = jb.Variable("loads.0.z", min=-0.6, max=0.2)
    wanted = jb.Requirement("end.uy", equals=-0.7 * L)
    case = leaf(
        jb.Moment(z=0.19), steps=1, design=jb.Design(variables=[moment], requirements=[wanted])
    )
    result = jb.design(case)
    assert result.ok and result.starts > 1


def test_a_study_counts_what_yields_or_fails_on_the_way():
    case = jb.load(CASES / "travel/peak-between-steps.toml")
    strength = jb.Sampled("material.yield_strength", min=8e8, max=1e9, points=3)
    table = jb.Design(requirements=[jb.Requirement("safety_factor", min=1.05)])
    grid = jb.Study(method="grid", parameters=[strength], measures=["max.end.fy"])
    samples = jb.study(case.replace({"design": table, "study": grid}))
    assert list(samples["yielded"]) == [True, False, False]
    assert list(samples["met"]) == [False, False, True]
    assert_allclose(samples["max.end.fy"], 0.3315720606, rtol=1e-4)


@pytest.mark.parametrize("side", ["equals", "max"])
def test_an_extreme_on_the_way_to_a_given_load_factor(side):
    wanted = jb.Requirement(f"max.{STRESS}", at=0.21, **{side: 5e8})
    result = jb.design(switch(np.random.default_rng(1), maximize="volume", requirements=[wanted]))
    assert result.ok and result.requirements[0].load_factor == pytest.approx(0.21)
    assert_allclose(in_many_steps(result)[STRESS][63], 5e8, rtol=1e-6)


def test_an_objective_that_is_a_function_goes_with_limits_over_the_travel():
    limit = jb.Requirement(STRESS, max=7e8)
    case = switch(np.random.default_rng(0), maximize=lambda s: s["volume"][0], requirements=[limit])
    result = jb.design(case)
    assert result.ok and 0.999 < in_many_steps(result)[STRESS].max() / 7e8 <= 1 + 1e-6
