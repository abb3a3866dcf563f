"""A fair curve through points, and the warning for one that is not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from beams import B, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.model.centerline import curve_of

COUNT = 30
"""Points in every case, so that they share their compiled programs."""


def centerline(points, tolerance=None):
    return jb.Points(x=points.real, y=points.imag, tolerance=tolerance)


def semicircle(radius, places):
    return 1j * radius * (1 - np.exp(1j * np.pi * places))


def hook(first, radius, last):
    """A line, a half circle and a line, each line by its two ends."""
    bend = first + semicircle(radius, np.linspace(0, 1, COUNT - 2))
    return np.concatenate([[0], bend, [bend[-1] - last]])


@jax.jit
def survey(points, tolerance):
    curve = curve_of(centerline(points, tolerance))
    return curve.length, jax.vmap(curve.at)(jnp.linspace(0, 1, 4001))


@pytest.mark.parametrize("seed", range(12))
def test_any_polygon_is_followed_within_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    size, tolerance = 10 ** rng.uniform(-6, 2), 10 ** rng.uniform(-2, -0.5)
    sides = 10 ** rng.uniform(-1, 1, COUNT) * np.exp(1j * np.cumsum(rng.normal(0, 0.3, COUNT)))
    points = size * np.cumsum(sides * (np.arange(COUNT) != 7))  # one of them is given twice
    curve = np.asarray(survey(points, size * tolerance)[1].position[:, :2]) / size
    polygon = np.column_stack([points.real, points.imag]) / size
    assert_allclose(curve[[0, -1]], polygon[[0, -1]], atol=1e-9)
    assert shapely.hausdorff_distance(*map(shapely.LineString, (curve, polygon))) < tolerance


def test_straight_sides_stay_straight_and_a_bend_keeps_its_radius():
    length, stations = survey(hook(40.0, 5.0, 30.0), 0.02)
    x, y, _ = np.asarray(stations.position).T
    assert_allclose(length, 70 + 5 * np.pi, rtol=3e-4)
    assert abs(y[(x < 30) & (y < 5)]).max() < 1e-4
    assert_allclose(stations.curvature[x > 44], 0.2, rtol=0.02)


def test_rounding_is_smoothed_out_right_up_to_the_ends():
    points = semicircle(20.0, np.linspace(0, 1, COUNT)).round(2)
    assert_allclose(survey(points, 0.06)[1].curvature, 0.05, rtol=0.04)


@pytest.mark.slow
def test_the_derivative_by_the_points():
    def height(points):
        return curve_of(centerline(points, 0.02)).at(jnp.array(0.53)).position[1]

    points, step = hook(40.0, 5.0, 30.0), 1e-6
    change = np.random.default_rng(0).normal(size=(COUNT, 2)) @ [1, 1j]
    moved = jax.jit(jax.value_and_grad(lambda share: height(points + share * change)))
    assert_allclose(moved(0.0)[1], (moved(step)[0] - moved(-step)[0]) / (2 * step), rtol=1e-5)


def solved(points, tolerance=None):
    section = jb.Rectangle(thickness=0.3e-3, width=B)
    return jb.solve(
        leaf(jb.Force(y=0.01), centerline=centerline(points / 1e3, tolerance), section=section)
    )


def waviness(solution):
    return " ".join(warning.message for warning in solution.warnings if warning.code == "wavy")


SMOOTH = np.linspace(0, 1, COUNT)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (semicircle(20.0, SMOOTH), ""),
        (semicircle(20.0, SMOOTH**2).round(4), ""),
        (60 * SMOOTH + 3j * np.sin(8 * np.pi * SMOOTH), ""),
        (hook(15.0, 10.0, 15.0), "overshoots them: between points"),
        (np.append(semicircle(20.0, np.linspace(0, 0.5, COUNT - 1)), 20 + 50j), "overshoots"),
        (semicircle(5.0, SMOOTH).round(2), "jumps about"),
    ],
    ids=["arc", "uneven", "waves", "lines", "a last line", "rounded"],
)
def test_a_spline_is_wavy_only_where_its_points_mislead_it(points, words):
    message = waviness(solved(points))
    assert (words in message and "centerline.tolerance" in message) if words else not message


@pytest.mark.slow
def test_a_tolerance_that_is_too_small_is_named():
    points = semicircle(20.0, SMOOTH)
    assert not waviness(solved(points, 0.05e-3))
    assert "Raise centerline.tolerance" in waviness(solved(points, 0.005e-3))
    with pytest.raises(jb.CaseError, match=r"centerline\.tolerance: is too small"):
        solved(points, 1e-11)
