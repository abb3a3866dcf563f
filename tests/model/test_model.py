"""Profiles, centerlines, and parameters by name."""

import jax
import numpy as np
import pytest
from beams import H, L, leaf
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import CubicSpline, PchipInterpolator

import jaxbeam as jb
from jaxbeam.model.centerline import curve_of
from jaxbeam.model.schema import known_faults

U = np.linspace(0, 1, 401)


@pytest.mark.parametrize("seed", range(30))
def test_spline_profile_is_pchip_and_stays_in_range(seed):
    rng = np.random.default_rng(seed)
    knots, values = np.r_[0, np.sort(rng.random(4)), 1], rng.random(6)
    curve = jb.Profile(values, u=knots, interpolation="spline")(U)
    assert_allclose(curve, PchipInterpolator(knots, values)(U), atol=1e-12)
    assert values.min() - 1e-12 <= curve.min() and curve.max() <= values.max() + 1e-12


POINTS = np.array([[0, 0], [1, 0.5], [1.5, 2], [3, 2.2], [4, 1]])


@pytest.mark.parametrize(
    "centerline",
    [
        jb.Arc(radius=2.0, sweep=-4.0, heading=0.3),
        jb.Chain(pieces=[jb.Straight(length=1.0), jb.Arc(radius=0.5, sweep=2.0)]),
        jb.Cosine(span=1.0, rise=1.5),
        jb.Spiral(inner_radius=0.2, outer_radius=3.0, turns=5.5, heading=1.0),
        jb.Points(x=POINTS[:, 0], y=POINTS[:, 1]),
    ],
    ids=lambda centerline: type(centerline).__name__,
)
def test_u_is_in_proportion_to_length(centerline):
    @jax.jit
    def survey(centerline):
        curve = curve_of(centerline)
        return curve.length, *jax.vmap(lambda u: jax.jvp(curve.at, (u,), (1.0,)))(U[1::2])

    length, station, rate = survey(centerline)
    assert_allclose(rate.position / length, station.tangent, atol=1e-9)
    turning = np.cross(station.tangent, rate.tangent)[:, 2] / length
    assert_allclose(turning, station.curvature, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_points_are_joined_by_a_not_a_knot_spline(count):
    points = POINTS[:count]
    knots = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    spline = CubicSpline(knots, points)
    length = quad(lambda t: np.linalg.norm(spline(t, 1)), 0, knots[-1], points=knots, epsrel=1e-13)

    @jax.jit
    def survey(centerline):
        curve = curve_of(centerline)
        return curve.length, jax.vmap(curve.at)(jax.numpy.r_[0.0, curve.breaks, 1.0]).position

    ours, positions = survey(jb.Points(x=points[:, 0], y=points[:, 1]))
    assert_allclose(ours, length[0], rtol=1e-11)
    assert_allclose(positions[:, :2], points, atol=1e-11)


def test_replace_keeps_knots_only_where_they_still_fit():
    uneven = jb.Profile([3.0, 2.0, 1.0], u=[0, 0.2, 1], interpolation="spline")
    case = leaf().replace({"section.thickness": uneven})
    same = case.replace({"section.thickness": [1.0, 2.0, 3.0]}).section.thickness
    assert same.u.tolist() == [0, 0.2, 1] and same.interpolation == "spline"
    assert case.replace({"section.thickness": np.ones(4)}).section.thickness.u is None
    assert case.replace({"section.thickness": H}).get("section.thickness").shape == ()
    assert case.replace({"section.thickness.1": 9}).get("section.thickness").tolist() == [3, 9, 1]
    assert case.get("section.thickness").tolist() == [3, 2, 1]


def test_every_kind_of_place_can_be_named():
    chain = jb.Chain(pieces=[jb.Straight(length=L), jb.Corner(1.0), jb.Arc(radius=L, sweep=1.0)])
    case = leaf(jb.Force(y=1.0), centerline=chain, probes={"mid": 0.5})
    assert case.get("material.poisson_ratio") == 0.3 and case.get("loads.0.z") == 0
    changes = {
        "centerline.pieces.1.corner": 0.5,
        "supports.end.spring.y": 7.0,
        "probes.mid": 0.25,
        "loads.0.x": 2.0,
        "analysis.steps": 3,
    }
    changed = case.replace(changes)
    assert {name: changed.get(name) for name in changes} == changes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"section.thicknes": 1.0}, 'section.thicknes: .* did you mean "thickness"'),
        ({"loads.3.y": 1.0}, "loads.3: is not a parameter"),
        ({"fatigue.notch_factor": 1.2}, "fatigue.notch_factor: .* it has no fatigue, so give"),
        ({"solver.bounds.x": [0, 1]}, "it has no solver.bounds, so give"),
        ({"section.thickness": "0.4 mm"}, "section.thickness: .* not a plain number"),
        ({"section.thickness": np.ones((2, 2))}, "section.thickness: must be one value"),
        ({"centerline.length": [1.0, 2.0]}, "centerline.length: must be a single number"),
        ({"centerline.length": np.nan}, "centerline.length: must be finite"),
        ({"section.thickness": lambda u: H * (0.5 - u)}, "section.thickness: must be positive"),
        ({"loads.0.at": 1.5}, "loads.0.at: must lie from 0 to 1"),
        ({"supports.start.spring.y": 1.0}, "supports.start.spring.y: would do nothing"),
        ({"supports.start": "pinned"}, "supports: leave the beam free"),
        ({"loads.0": jb.Gravity(y=-9.81)}, "material.density: is needed"),
        ({"section": jb.Tube(diameter=H, wall=H)}, "section.wall: must be at most half"),
        ({"centerline": jb.Arc(radius=H / 3, sweep=1.0)}, "centerline: bends more tightly"),
    ],
)
def test_faults_from_python_are_named(changes, words):
    with pytest.raises(jb.CaseError, match=words):
        jb.solve(leaf(jb.Force(y=1.0)).replace(changes))


def faults_of_a_beam(tops, own):
    arc = jb.Arc(radius=L, sweep=1.0)
    tables = {"material": leaf().material, "section": leaf().section, "centerline": arc} | tops
    case = jb.Case(**tables, beams={"arm": jb.Beam(start="ground", **own)})
    return [fault.place for fault in known_faults(case)]


@pytest.mark.parametrize(
    ("table", "keys", "fault"),
    [
        ("material", {"poisson_ratio": 0.9}, "poisson_ratio"),
        ("material", {"yield_strength": 2e9}, "yield_strength"),
        ("material", {"tensile_strength": 1e8}, "yield_strength"),
        ("section", {"fillet": -H}, "fillet"),
        ("centerline", {"sweep": 0.0}, "sweep"),
    ],
)
def test_the_keys_of_a_beam_are_checked_with_those_that_it_inherits(table, keys, fault):
    steel = {"material": jb.Material(youngs_modulus=2e11, yield_strength=8e8, tensile_strength=1e9)}
    assert faults_of_a_beam(steel, {}) == []
    assert faults_of_a_beam(steel, {table: keys}) == [f"beams.arm.{table}.{fault}"]


def test_a_fault_of_a_top_table_is_named_once():
    own = {"material": {"youngs_modulus": 1e11}}
    whole = jb.Material(youngs_modulus=2e11, poisson_ratio=0.9)
    assert faults_of_a_beam({"material": whole}, own) == ["material.poisson_ratio"]
    unfinished = {"material": {"poisson_ratio": 0.9}}
    assert faults_of_a_beam(unfinished, own) == ["beams.arm.material.poisson_ratio"]
