"""The planar model against closed forms, SciPy and invariants."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import EA, EI, ELASTICA, B, E, H, L, last, leaf
from numpy.testing import assert_allclose
from scipy.integrate import quad, simpson, solve_ivp
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import minimize_scalar

import jaxbeam as jb
from jaxbeam.rods.planar import _sine_and_versine

LINEAR = {"linear": True}
KGA = 5 / 6 * EA / 2.6


def test_linear_cantilever_is_timoshenkos():
    solution = jb.solve(leaf(jb.Force(x=30.0, y=-5.0), analysis=LINEAR))
    compliance = L**3 / (3 * EI) + L / KGA
    assert_allclose(last(solution, "end.ux", "end.uy"), [30 * L / EA, -5 * compliance], rtol=1e-10)
    stiffness = last(solution, "end.kx", "end.ky", "end.krz")
    assert_allclose(stiffness, [EA / L, 1 / compliance, EI / L], rtol=1e-10)
    assert_allclose(last(solution, "energy"), (900 * L / EA + 25 * compliance) / 2, rtol=1e-10)
    assert_allclose(last(solution, "start.fx", "start.fy", "start.mz"), [-30, 5, 5 * L], rtol=1e-10)


@pytest.mark.parametrize("heading", [0.0, np.pi / 2])
def test_a_beam_that_cannot_stretch_is_rigid_along_itself(heading):
    case = leaf(jb.Force(), centerline=jb.Straight(length=L, heading=heading), analysis=ELASTICA)
    along, across = ("end.ky", "end.kx") if heading else ("end.kx", "end.ky")
    assert last(jb.solve(case), along, across) == [np.inf, pytest.approx(3 * EI / L**3)]


def test_a_tiny_load_keeps_its_digits():
    force = 1e-9 * EI / L**2
    solution = jb.solve(leaf(jb.Force(y=force), analysis=ELASTICA))
    assert_allclose(last(solution, "end.uy", "end.ux"), [1e-9 * L / 3, -1e-18 * L / 15], rtol=1e-8)


@pytest.mark.parametrize("size", [1e-4, 1e3])
def test_results_scale_from_micrometres_to_metres(size):
    def solved(size):
        section = jb.Rectangle(thickness=H * size, width=B * size)
        parts = {"section": section, "centerline": jb.Straight(length=L * size)}
        solution = jb.solve(leaf(jb.Force(y=-9 * size**2), **parts))
        return np.array(last(solution, "end.uy", "end.ky", "stress.von_mises")) / [size, size, 1]

    assert_allclose(solved(size), solved(1.0), rtol=1e-10)


def test_springs_carry_their_share_and_stay_out_of_the_beams_stiffness():
    root, tip, beam = 0.3, 40.0, 3 * EI / L**3
    supports = {
        "start": jb.Support("pinned", spring={"rz": root}),
        "end": jb.Support(spring={"y": tip}),
    }
    solution = jb.solve(leaf(jb.Force(y=1.0), **supports, analysis=LINEAR | ELASTICA))
    in_series = 1 / (1 / beam + L**2 / root)
    travel = 1 / (in_series + tip)
    expected = [travel, in_series, in_series * travel]
    assert_allclose(last(solution, "end.uy", "end.ky", "end.fy"), expected, rtol=1e-10)


def test_a_rigid_arm_is_a_very_stiff_extension():
    force = jb.Force(x=-1.0, y=-4.0)
    armed = jb.solve(leaf(force, end=jb.Support(about=[1.5 * L, 0.0])))
    modulus = jb.Profile([E, 1e10 * E], u=[0, 2 / 3, 1], interpolation="step")
    parts = {
        "material": jb.Material(youngs_modulus=modulus),
        "centerline": jb.Straight(length=1.5 * L),
    }
    names = ("end.ux", "end.uy", "end.rz", "end.fy", "end.mz", "end.ky", "end.krz", "start.mz")
    assert_allclose(last(armed, *names), last(jb.solve(leaf(force, **parts)), *names), 1e-7, 1e-11)


def test_a_beam_held_at_its_end_mirrors_one_held_at_its_start():
    forward = jb.solve(leaf(jb.Force(x=1.0, y=5.0, follower=True), jb.Moment(z=0.02)))
    loads = jb.Force(x=-1.0, y=5.0, follower=True, at=0), jb.Moment(z=-0.02, at=0)
    backward = jb.solve(leaf(*loads, start="free", end="clamped"))
    for name, sign in {"ux": -1, "uy": 1, "rz": -1, "fx": -1, "fy": 1, "mz": -1, "ky": 1}.items():
        assert_allclose(backward[f"start.{name}"], sign * forward[f"end.{name}"], 1e-8, 1e-14)


def test_gravity_is_the_distributed_load_of_the_weight():
    parts = {
        "section": jb.Rectangle(thickness=[H, H / 2], width=B),
        "material": jb.Material(youngs_modulus=E, density=4430.0),
    }
    heavy = jb.solve(leaf(jb.Gravity(y=-9000.0), **parts))
    loaded = jb.solve(leaf(jb.Distributed(y=-9000 * 4430 * B * np.array([H, H / 2])), **parts))
    assert_allclose(heavy["end.uy"], loaded["end.uy"], rtol=1e-10)
    assert_allclose(last(heavy, "mass") * 9000, last(heavy, "start.fy"), rtol=1e-10)


def test_a_load_may_undo_a_preload():
    solution = jb.solve(leaf(jb.Force(y=-4.0, preload=True), jb.Force(y=8.0)))
    down, level, up = solution["end.uy"]
    assert down < -0.1 * L
    assert_allclose([level, up], [0, -down], atol=1e-10 * L)


def test_stiffness_is_the_slope_of_the_curve_and_energy_its_area():
    solution = jb.solve(leaf(jb.Displacement(y=0.5 * L), end="guided-x", steps=200))
    travel, force = np.array(solution["end.uy"]), np.array(solution["end.fy"])
    assert_allclose(solution["end.ky"], CubicSpline(travel, force)(travel, 1), rtol=1e-5)
    assert_allclose(last(solution, "energy"), simpson(force, x=travel), rtol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_random_beams_are_within_tolerance_of_an_independent_integration(seed):
    rng = np.random.default_rng(seed)
    knots, thickness = np.linspace(0, 1, 4), H * rng.uniform(0.5, 1.5, 4)
    sweep, line_load, force = rng.uniform(-3, 3), 30 * rng.normal(size=2), 2 * rng.normal(size=2)
    case = leaf(
        jb.Force(x=force[0], y=force[1]),
        jb.Distributed(y=line_load),
        section=jb.Rectangle(thickness=jb.Profile(thickness, interpolation="spline"), width=B),
        centerline=jb.Arc(radius=L / abs(sweep), sweep=sweep),
    )
    solution = jb.solve(case)
    shape = PchipInterpolator(knots, thickness)

    def slope(u, state):
        angle, _, _, vertical, moment = state
        ratio, along = shape(u) / H, np.array([np.cos(angle), np.sin(angle)])
        across, inner = np.array([-along[1], along[0]]), np.array([force[0], vertical])
        dx, dy = along * (1 + inner @ along / (EA * ratio)) + across * (inner @ across) / (
            KGA * ratio
        )
        bend = sweep / L + moment / (EI * ratio**3)
        return L * np.array(
            [bend, dx, dy, -np.interp(u, [0, 1], line_load), inner[0] * dy - vertical * dx]
        )

    # Back from the free end, where all but the pose is known, the clamp must come out.
    fields = solution.fields
    state = [sweep + last(solution, "end.rz"), fields["x"][-1], fields["y"][-1], force[1], 0.0]
    for high, low in zip(knots[:0:-1], knots[-2::-1], strict=True):
        state = solve_ivp(slope, (high, low), state, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    assert_allclose(state[:3] / [1, L, L], 0, atol=1e-8)
    assert_allclose(state[4], -last(solution, "start.mz"), rtol=1e-8)


def test_the_peak_stress_is_found_between_the_stations():
    section = jb.Rectangle(thickness=[H, 0.3 * H], width=B)
    solution = jb.solve(leaf(jb.Force(y=1.0), section=section, analysis=LINEAR | {"samples": 2}))
    exact = minimize_scalar(
        lambda u: -6 * L * (1 - u) / (B * (H - 0.7 * H * u) ** 2), bounds=(0, 1)
    )
    for name in ("von_mises", "principal", "tresca"):
        assert_allclose(last(solution, f"stress.{name}"), -exact.fun, rtol=1e-9)


def test_the_peak_stress_is_found_on_the_thin_side_of_a_step():
    thickness = jb.Profile([H, H / 2], u=[0, 0.4321, 1], interpolation="step")
    case = leaf(
        jb.Force(y=1.0), section=jb.Rectangle(thickness=thickness, width=B), analysis=LINEAR
    )
    assert_allclose(
        last(jb.solve(case), "stress.von_mises"), 24 * L * 0.5679 / (B * H**2), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("section", "area", "factor"),
    [
        (jb.Rectangle(thickness=H, width=B), B * H, 3 / 2),
        (jb.Circle(diameter=H), np.pi * H**2 / 4, 4 / 3),
        (jb.Tube(diameter=H, wall=H * 1e-4), np.pi * H**2 * 1e-4 * 0.9999, 2.0),
    ],
)
def test_shear_rules_where_there_is_no_moment(section, area, factor):
    fields = jb.solve(leaf(jb.Force(y=1.0), section=section, analysis=LINEAR)).fields
    assert_allclose(fields["stress.von_mises"][-1], np.sqrt(3) * factor / area, rtol=1e-7)


@pytest.mark.parametrize("radius", [1.2 * H, 30 * H])
@pytest.mark.parametrize("sweep", [1.0, -1.0])
@pytest.mark.parametrize("shape", ["rectangle", "circle", "tube"])
def test_curved_bars_follow_winkler_and_bach(shape, sweep, radius):
    def chord(y, diameter):
        return 2 * np.sqrt(max(diameter**2 / 4 - y**2, 0))

    section, breadth = {
        "rectangle": (jb.Rectangle(thickness=H, width=B), lambda y: B),
        "circle": (jb.Circle(diameter=H), lambda y: chord(y, H)),
        "tube": (jb.Tube(diameter=H, wall=H / 4), lambda y: chord(y, H) - chord(y, H / 2)),
    }[shape]

    def integral(function):
        return quad(function, -H / 2, H / 2, points=[-H / 4, H / 4], epsabs=0, epsrel=1e-12)[0]

    area = integral(breadth)
    neutral, inner = area / integral(lambda y: breadth(y) / (radius + y)), radius - H / 2
    expected = 1e-3 * (neutral - inner) / (area * (radius - neutral) * inner)
    parts = {"section": section, "centerline": jb.Arc(radius=radius, sweep=sweep)}
    fields = jb.solve(leaf(jb.Moment(z=1e-3), **parts, analysis=LINEAR)).fields
    assert_allclose(fields["stress.von_mises"], expected, rtol=1e-6)
    assert_allclose(fields["stress.bending"], expected, rtol=1e-6)


def test_safety_factor_follows_a_graded_yield_strength():
    material = jb.Material(youngs_modulus=E, yield_strength=[900e6, 300e6])
    solution = jb.solve(leaf(jb.Moment(z=0.06), material=material))
    stress = 6 * 0.06 / (B * H**2)
    assert_allclose(solution["safety_factor"], [np.inf, 600e6 / stress, 300e6 / stress], rtol=1e-9)
    assert [warning.code for warning in solution.warnings] == ["yield"]


def test_a_function_of_u_with_a_jump_is_resolved():
    section = jb.Rectangle(thickness=lambda u: jnp.where(u < 0.377, H, H / 2), width=B)
    solution = jb.solve(leaf(jb.Moment(z=0.01), section=section))
    assert_allclose(last(solution, "end.rz"), 0.01 * L / EI * (0.377 + 8 * 0.623), rtol=1e-8)


def test_a_function_is_read_when_it_is_given():
    def thickness(u):
        return root * (1 - u / 2)

    volumes = []
    for root in (H, 2 * H):  # noqa: B007
        case = leaf(jb.Moment(z=0.01)).replace({"section.thickness": thickness})
        volumes.append(last(jb.solve(case), "volume"))
    assert_allclose(volumes, np.array([0.75, 1.5]) * H * B * L)


@pytest.mark.slow
def test_thousands_of_segments():
    case = leaf(jb.Force(y=-5.0))
    fine = jb.solve(case.replace({"solver.segments": 3000}))
    assert_allclose(fine["end.uy"], jb.solve(case)["end.uy"], rtol=1e-9)


def test_changing_a_number_does_not_compile(caplog):
    def work(case):
        return jax.block_until_ready(jb.solve(case)["end.uy"])

    case = leaf(jb.Force(y=-5.0))
    work(case)
    changes = {"section.thickness": jnp.array(0.3e-3), "loads.0.y": -12, "loads.0.at": 0.8}
    with jax.log_compiles():
        work(case.replace(changes | {"solver.tolerance": 1e-7, "title": "another"}))
    assert "Compiling" not in caplog.text


def test_the_sine_and_versine_keep_their_digits():
    wide, small = np.linspace(-100, 100, 20_001), np.geomspace(1e-100, 1, 101)
    assert_allclose(_sine_and_versine(wide), [np.sin(wide), 1 - np.cos(wide)], rtol=0, atol=2e-14)
    assert_allclose(_sine_and_versine(small), [np.sin(small), 2 * np.sin(small / 2) ** 2], 1e-15)
