"""Warnings and failures come when they should, and only then."""

import numpy as np
import pytest
from beams import EI, ELASTICA, H, L, last, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.assembly import needs


def warned(case, code):
    return " ".join(warning.message for warning in jb.solve(case).warnings if warning.code == code)


def test_a_parallel_end_gives_the_guided_leaf_of_the_textbook():
    solution = jb.solve(leaf(jb.Displacement(y=1e-4), end="parallel", analysis=ELASTICA))
    expected = [12 * EI / L**3 * 1e-4, -0.6 * 1e-4**2 / L]
    assert_allclose(last(solution, "end.fy", "end.ux"), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("end", "motion", "words"),
    [
        ("guided-y", {"y": 2e-3}, 'supports.end = "guided-y"'),
        ("guided-y", {"y": 1e-4}, ""),
        ("parallel", {"y": 2e-3, "x": 0.0}, "loads.0.x = 0"),
        ("parallel", {"y": 2e-3, "x": 1e-4}, ""),
        ("parallel", {"y": 2e-3, "x": -4.8e-5}, ""),
    ],
)
def test_stretching_is_blamed_on_what_holds_the_length(end, motion, words):
    message = warned(leaf(jb.Displacement(**motion), end=end), "stretched")
    assert words in message if words else not message


def ring(sweep, load, end):
    return leaf(load, end=end, centerline=jb.Arc(radius=0.01, sweep=sweep))


def test_a_ring_touches_itself_only_where_it_is_made_to():
    assert not warned(ring(2 * np.pi, jb.Force(y=-0.1, at=0.5), "clamped"), "contact")
    assert not warned(ring(2 * np.pi, jb.Displacement(x=-1e-3), "free"), "contact")
    assert "at about load factor 0.0" in warned(
        ring(2 * np.pi, jb.Displacement(x=1e-3), "free"), "contact"
    )


def test_a_ring_that_is_pressed_flat_is_as_near_to_itself_as_its_sides():
    case = ring(2 * np.pi, jb.Force(y=-16.0, at=0.5), "clamped").replace({"probes.top": 0.5})
    solution = jb.solve(case)
    assert_allclose(last(solution, "clearance"), 0.02 + last(solution, "top.uy") - H, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("index", "is_thick"), [(8, False), (4, False), (3, True)])
def test_a_coil_is_thick_only_below_the_usual_indices(index, is_thick):
    wire, coil = jb.Circle(diameter=1e-3), jb.Helix(radius=index * 0.5e-3, pitch=2e-3, turns=8)
    case = leaf(jb.Displacement(z=-1e-3), end="guided-z", section=wire, centerline=coil)
    assert bool(warned(case, "thick")) == is_thick


def test_a_beam_that_is_pulled_taut_fails_without_a_fine_mesh():
    case = leaf(jb.Displacement(x=0.02), centerline=jb.Arc(radius=0.02, sweep=np.pi / 2))
    case = case.replace({"analysis.stretch": False, "analysis.shear": False})
    with pytest.raises(jb.SolveError, match=r"taut at load factor 0\.570796") as caught:
        jb.solve(case)
    solution = caught.value.solution
    assert np.isfinite(solution["end.fx"]).tolist() == [True, True, False]
    assert solution._equilibria.rod.used <= 4 * needs.SPARE


@pytest.mark.parametrize(("stretch", "words"), [(0.04, ""), (0.2, "reaches 20.0%")])
def test_a_large_strain_is_named_unless_yielding_is(stretch, words):
    case = leaf(jb.Displacement(x=stretch * L))
    message = warned(case, "strain")
    assert words in message if words else not message
    assert not warned(case.replace({"material.yield_strength": 8e8}), "strain")
