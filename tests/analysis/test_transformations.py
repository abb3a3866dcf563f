"""jit, vmap, grad, jacfwd and hessian, with derivatives checked against differences."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import CASES, CONFIGS, EI, ELASTICA, B, E, H, L, leaf
from differences import assert_derivatives_match
from numpy.testing import assert_allclose

import jaxbeam as jb


@pytest.mark.slow
def test_every_measure_against_every_number():
    pieces = [jb.Straight(length=0.02), jb.Corner(0.4), jb.Arc(radius=0.03, sweep=-0.9)]
    case = leaf(
        jb.Force(x=0.4, y=-1.5, at=0.63),
        jb.Force(y=0.3, follower=True),
        jb.Moment(z=0.01, at=0.2, preload=True),
        jb.Distributed(x=[3.0, -2.0], y=5.0),
        jb.Gravity(y=-300.0),
        jb.Rotation(z=0.1, at=0),
        end=jb.Support(spring={"x": 30.0, "rz": 0.02}, about=[0.05, 0.01]),
        material=jb.Material(
            youngs_modulus=[E, 0.8 * E], poisson_ratio=0.31, density=4430.0, yield_strength=8e8
        ),
        section=jb.Rectangle(
            thickness=jb.Profile([1.3 * H, 0.8 * H], u=[0, 0.3, 1], interpolation="step"),
            width=jb.Profile([B, 0.8 * B, 0.7 * B], interpolation="spline"),
        ),
        centerline=jb.Chain(pieces=pieces),
        probes={"mid": 0.55},
        analysis={"plane_strain": True},
    )
    names = (
        "end.ux end.rz end.fy start.mz end.ky start.krz mid.uy stress.von_mises stress.principal"
    )
    assert_derivatives_match(
        case, [*names.split(), "safety_factor", "deflection", "energy", "mass", "length"]
    )


@pytest.mark.parametrize(
    "centerline",
    [
        jb.Spiral(inner_radius=0.004, outer_radius=0.01, turns=1.3, heading=0.2),
        jb.Points(x=[0.0, 0.02, 0.03, 0.05], y=[0.001, 0.01, 0.004, 0.006]),
    ],
    ids=["spiral", "points"],
)
@pytest.mark.slow
def test_derivatives_with_respect_to_a_curve(centerline):
    case = leaf(jb.Force(x=0.5, y=1.5), centerline=centerline, section=jb.Circle(diameter=2 * H))
    assert_derivatives_match(case, ["end.uy", "volume"])


def test_moving_a_load_that_sits_on_the_end():
    case = leaf(jb.Force(y=1.0), analysis=ELASTICA | {"linear": True})
    slope = jax.grad(lambda at: jb.solve(case.replace({"loads.0.at": at}))["end.uy"][-1])(1.0)
    assert_allclose(slope, L**3 / (2 * EI), rtol=1e-10)


@pytest.mark.slow
def test_hessians_of_stiffness_and_of_a_peak_that_moves():
    case = leaf(jb.Force(y=-1.5), steps=1).replace({"solver.tolerance": 1e-11})

    def measures(ratios):
        solution = jb.solve(case.replace({"section.thickness": H * ratios}))
        return jnp.log(jnp.stack([solution["end.ky"][-1], solution["stress.von_mises"][-1]]))

    point, direction = jnp.array([1.2, 0.4]), jnp.array([0.6, -0.3])
    exact = jax.hessian(measures)(point) @ direction @ direction
    samples = np.array([measures(point + k * 5e-3 * direction) for k in range(-2, 3)])
    assert_allclose(exact, np.array([-1, 16, -30, 16, -1]) @ samples / (12 * 5e-3**2), rtol=1e-4)


@pytest.mark.slow
def test_gradients_are_finite_at_zero_load_and_reach_into_functions():
    def measures(root):
        section = jb.Rectangle(thickness=lambda u: root + 0 * u, width=B)
        solution = jb.solve(leaf(jb.Moment(z=0.01), section=section))
        return solution["stress.von_mises"].sum() + 0 * solution["deflection"].sum()

    assert_allclose(jax.grad(measures)(H), -2 * 1.5 * 6 * 0.01 / (B * H**3), rtol=1e-8)


def test_a_batch_flags_its_failures_and_leaves_the_rest_alone():
    case = leaf(jb.Force(y=-5.0))
    thicknesses = jnp.array([H, -H, 0.2 * H, jnp.nan])
    batch = jax.jit(jax.vmap(lambda h: jb.solve(case.replace({"section.thickness": h}))))(
        thicknesses
    )
    assert batch.ok.tolist() == [True, False, True, False]
    assert np.isnan(batch["end.uy"][1::2]).all() and np.isnan(batch["volume"][1::2]).all()
    for index in (0, 2):
        alone = jb.solve(case.replace({"section.thickness": thicknesses[index]}))
        assert_allclose(batch["end.uy"][index], alone["end.uy"], rtol=1e-8)


@pytest.mark.parametrize("name", ["heavy-load", "clamped-both-ends", "spiral-torsion-spring"])
@pytest.mark.slow
def test_hard_cases_solve_with_every_number_traced(name):
    case = jb.load(CASES / f"planar/{name}.toml")
    assert_allclose(jax.jit(jb.solve)(case)["start.mz"], jb.solve(case)["start.mz"], rtol=2e-8)


@pytest.mark.slow
def test_too_little_room_under_jit_fails_openly():
    case = leaf(jb.Force(x=1.0, y=1.0), analysis=ELASTICA, steps=4)

    def tip(force):
        solution = jb.solve(case.replace({"loads.0.x": force}))
        return solution["end.uy"][-1], solution

    (value, solution), slope = jax.jit(jax.value_and_grad(tip, has_aux=True))(1e5 * EI / L**2)
    assert not solution.ok and np.isnan(value) and np.isnan(slope)
    assert_allclose(tip(1e5 * EI / L**2)[0], L * (1 - 1e-5**0.5) / (1e5 * EI / L**2), rtol=1e-7)


@pytest.mark.slow
def test_a_users_own_program_compiles_with_xlas_defaults():
    script = f"""
import jax, jaxbeam as jb
case = jb.load({str(CONFIGS / "case-1-end-force.toml")!r})
def tip(force):
    solution = jb.solve(case.replace({{"loads.0.y": force}}))
    return solution["end.uy"][-1], 1 / solution["end.ky"][-1]
(value, compliance), slope = jax.jit(jax.value_and_grad(tip, has_aux=True))(-14.72)
print(value, slope / compliance)
"""
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=plain, text=True)
    assert_allclose(np.array(printed.split(), float), [-0.81061 * L, 1], rtol=1e-5)


def test_a_plain_failure_raises_with_the_steps_reached():
    case = leaf(jb.Force(y=5.0), solver=jb.Solver(bounds={"y": (-L, 0.6 * L)}))
    with pytest.raises(
        jb.SolveError, match=r"inside solver\.bounds beyond load factor 0\.8"
    ) as caught:
        jb.solve(case)
    assert not caught.value.solution.ok
    assert np.isfinite(caught.value.solution["end.uy"]).tolist() == [True, True, False]


@pytest.mark.slow
def test_small_deflection_theory_has_no_trace_of_the_exact_one_in_any_derivative():
    def tip(thickness):
        section = jb.Rectangle(thickness=thickness * H, width=B)
        case = leaf(
            jb.Force(y=30 * EI / L**2), section=section, analysis=ELASTICA | {"linear": True}
        )
        return jb.solve(case)

    assert not tip(1.0)["end.ux"].any()
    twice = jax.value_and_grad(jax.grad(lambda thickness: tip(thickness)["end.uy"][-1] / (10 * L)))
    assert_allclose(jax.jit(twice)(1.0), [-3, 12], rtol=1e-9)
