"""Curves as a machine gives them: with slack, noise, the other sign, and too much travel."""

import json

import numpy as np
import pytest
from beams import EI, ELASTICA, E, L, leaf, run
from numpy.testing import assert_allclose

import jaxbeam as jb

TRAVEL, STIFFNESS = -0.01, 3 * EI / L**3
MODULUS = jb.Variable("material.youngs_modulus", min=10e9, max=900e9)
CASE = leaf(jb.Displacement(y=TRAVEL), analysis=ELASTICA | {"linear": True}).replace(
    {"material.youngs_modulus": 30e9}
)


def calibration(at, values, **keys):
    fit = jb.Fit("end.fy", against="end.uy", at=at, values=values, **keys)
    return CASE.replace({"design": jb.Design(variables=[MODULUS], fit=[fit])})


def compressed(slack, farthest=0.01, noise=0.0):
    """Out and back, with compression positive."""
    way = slack + farthest - abs(np.linspace(-1, 1, 181)) * (slack + farthest)
    force = STIFFNESS * np.maximum(way - slack, 0)
    return way, force + np.random.default_rng(1).normal(0, noise * force.max(), way.size)


def codes(result):
    return {warning.code for warning in result.warnings}


def modulus(result):
    return result.variables["material.youngs_modulus"]


@pytest.mark.parametrize(("slack", "zero"), [(0.0, 0.0), (6e-4, 0.0), (4e-3, 0.0), (1e-3, 0.053)])
def test_an_offset_is_found(slack, zero):
    way, force = compressed(slack)
    result = jb.design(calibration(way + zero, force, scale=(-1, -1), offset="auto"))
    assert_allclose([modulus(result) / E, result.fit[0].offset], [1, -slack - zero], 1e-6, 1e-9)
    assert not codes(result)


@pytest.mark.parametrize(
    ("slack", "beside"),
    [
        (6e-4, lambda way: 2e4 * np.maximum(way - 0.011, 0)),
        (6e-4, lambda way: 2e6 * np.maximum(way - 0.011, 0)),
        (0.02, lambda way: 0.3 * (np.arange(way.size) == 20)),
    ],
    ids=["a second leaf", "a stop", "a spike"],
)
def test_what_lies_outside_the_travel_does_not_mislead_the_offset(slack, beside):
    way, force = compressed(slack, farthest=0.024)
    keys = {"scale": (-1, -1), "offset": "auto", "range": (-0.01, 0)}
    result = jb.design(calibration(way, force + beside(way), **keys))
    assert_allclose([modulus(result) / E, result.fit[0].offset], [1, -slack], 1e-6)
    assert not codes(result)


@pytest.mark.parametrize(("slack", "warned"), [(0.0, set()), (4e-4, {"offset"})])
def test_friction_and_noise_hide_no_slack(slack, warned):
    way, force = compressed(slack, farthest=0.009, noise=0.01)
    loop = force * np.where(np.arange(way.size) < way.argmax(), 1.03, 0.97)
    assert codes(jb.design(calibration(-way, -loop))) - {"misfit"} == warned


def test_a_noisy_loop_gives_the_line_of_least_squares():
    way, force = compressed(6e-4, farthest=0.014, noise=0.01)
    result = jb.design(calibration(way, force, scale=(-1, -1), offset="auto", range=(-9e-3, -1e-3)))
    kept = abs(way + result.fit[0].offset - 5e-3) <= 4e-3
    slope, intercept = np.polyfit(way[kept], force[kept], 1)
    assert_allclose(modulus(result), E * slope / STIFFNESS, rtol=1e-5)
    assert_allclose(result.fit[0].offset, intercept / slope, rtol=1e-4)
    assert result.fit[0].points == kept.sum() and not codes(result)


@pytest.mark.parametrize(
    ("slack", "keys", "warned"),
    [
        (0.0, {}, set()),
        (3e-4, {}, {"offset"}),
        (-3e-4, {"range": (-9e-3, -1e-3)}, {"offset"}),
        (6e-4, {"offset": -6e-4}, set()),
        (2e-3, {"offset": -6e-4}, {"offset", "misfit"}),
    ],
)
def test_slack_that_was_not_allowed_for_is_noticed(slack, keys, warned):
    way, force = compressed(slack, farthest=0.008, noise=0.002)
    assert codes(jb.design(calibration(way, force, scale=(-1, -1), **keys))) == warned


def test_measured_points_past_the_travel_are_left_out_with_a_word():
    way, force = compressed(0.0, farthest=0.013)
    broken = np.where(way > 0.011, 0.0, force)
    result = jb.design(calibration(-way, -broken))
    assert_allclose(modulus(result), E, rtol=1e-6)
    assert codes(result) == {"off-path"}
    with pytest.raises(jb.CaseError, match="with range"):  # a requirement holds at every point
        jb.design(calibration(-way, -force, tolerance=0.02))


@pytest.mark.parametrize("offset", [None, "auto", 1e-4])
def test_the_other_sign_is_named_with_its_scale(offset):
    with pytest.raises(jb.CaseError, match=r"scale = \[-1, -1\]"):
        jb.design(calibration(*compressed(0.0), offset=offset))


def test_a_force_of_the_other_sign_is_named_too():
    result = jb.design(calibration(*compressed(0.0), scale=(-1, 1)))
    assert any("opposite sign" in w.message and "[-1, -1]" in w.message for w in result.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scale": (0, 1)}, "scale: must not be zero"),
        ({"scale": 2}, "scale: must be a list of two"),
        ({"offset": "find"}, 'offset: must be a number or "auto"'),
        ({"range": (1e-3, 9e-3)}, "range: leaves no point"),
    ],
)
def test_faulty_keys_are_named(keys, words):
    with pytest.raises(jb.CaseError, match=words):
        jb.design(calibration([-1e-3, -2e-3], [-1, -2], **keys))


def test_the_command_takes_points_and_requirements_between_the_steps(tmp_path):
    case = calibration([0.0025], [0.0025 * STIFFNESS], scale=(-1, -1), range=(-0.01, 0), offset=0)
    force = jb.Requirement("start.mz", at=0.37, min=0.0)
    jb.save(case := case.replace({"design.requirements": [force]}), tmp_path / "a.toml")
    assert jb.load(tmp_path / "a.toml").design == case.design
    result = json.loads(run("design", tmp_path / "a.toml", "--json").stdout)
    assert_allclose(result["steps"]["end.fy"], STIFFNESS * TRAVEL * np.arange(3) / 2, rtol=1e-6)
    assert result["design"]["requirements"][0]["load_factor"] == 0.37


def test_a_target_of_the_other_sign_is_not_blamed_on_the_bounds(tmp_path):
    table = jb.Design(variables=[MODULUS], requirements=[jb.Requirement("end.fy", equals=1.5)])
    jb.save(CASE.replace({"design": table}), tmp_path / "a.toml")
    result = run("design", tmp_path / "a.toml")
    assert result.exit_code == 3 and "opposite" in result.stderr and "bounds" not in result.stderr


@pytest.mark.slow
def test_a_study_counts_the_parts_within_the_band_of_a_shifted_curve():
    way, force = compressed(6e-4)
    case = calibration(-way, -force, offset="auto", tolerance=0.025)
    grid = jb.Study(method="grid", parameters=[jb.Sampled(MODULUS.parameter, plus_minus="5 %")])
    result = jb.study(case.replace({"material.youngs_modulus": E, "study": grid}))
    assert_allclose(result[MODULUS.parameter], E * np.linspace(0.95, 1.05, 11))
    assert result.share_met == pytest.approx(5 / 11)
