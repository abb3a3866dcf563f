"""The steppers against `diffeqsolve` with the same solver, on a pendulum whose length varies."""

from functools import cache, partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import pytest
from jax import lax
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from jaxbeam.model.methods import METHODS
from jaxbeam.shooting.stages import STAGE_FRACTIONS, error_order, stepper, stock_stepper

SPAN, MOST_STEPS = 3.0, 64
GIVEN = np.array([0.2, 1.0, 0.5, 1.3])
"""The first state, of which the first entry is passive; and gravity."""


def slope(state, time, gravity):
    return jnp.stack([jnp.cos(state[1]), state[2] * (1 + time), -gravity * jnp.sin(state[1])])


def in_steps(across, fractions, given, count):
    """With the first step's end and estimate. Spare steps have no width, as spare segments do."""

    def step(state, index):
        width = jnp.where(index < count, SPAN / count, 0.0)
        times = (index + fractions) * width
        end, error = across(partial(slope, gravity=given[3]), width, state, times)[:2]
        return end, (end, error)

    end, (ends, errors) = lax.scan(step, given[:3], np.arange(MOST_STEPS))
    return end, (ends[0], errors[0])


def by_diffeqsolve(solver, given, count):
    terms = diffrax.ODETerm(lambda t, y, gravity: slope(y, t, gravity))
    if isinstance(solver, diffrax.KenCarp3):
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, y, _: jnp.zeros(3)), terms)
    adjoint = diffrax.ForwardMode()
    found = diffrax.diffeqsolve(
        terms, solver, 0.0, SPAN, SPAN / count, given[:3], given[3], adjoint=adjoint
    )
    return found.ys[0], None


def with_jacobian(integrate, differentiate=jax.jacfwd):
    """Gives the Jacobian, and then the value and whatever comes with it."""

    def twice(given, count):
        end, rest = integrate(given, count)
        return end, (end, rest)

    return partial(jax.jit(differentiate(twice, has_aux=True)), GIVEN)


@cache
def stock_dopri8():
    return with_jacobian(partial(by_diffeqsolve, diffrax.Dopri8()))


@cache
def exact(span=SPAN):
    def rates(t, y):
        return np.cos(y[1]), y[2] * (1 + t), -GIVEN[3] * np.sin(y[1])

    return solve_ivp(rates, (0, span), GIVEN[:3], "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]


def order_of(run, counts):
    errors = [abs(run(count)[1][0] - exact()).max() for count in counts]
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


@pytest.mark.parametrize(
    ("passive", "differentiate"), [(None, jax.jacfwd), (None, jax.jacrev), (1, jax.jacfwd)]
)
def test_a_tuned_stepper_has_the_value_derivative_and_order_of_dopri8(passive, differentiate):
    ours = with_jacobian(partial(in_steps, stepper(passive).across, STAGE_FRACTIONS), differentiate)
    for count in (2, 4, 16):  # the first is far from exact, so that no other method would pass
        (jacobian, (end, _)), (expected_jacobian, (expected, _)) = (
            ours(count),
            stock_dopri8()(count),
        )
        assert_allclose(end, expected, rtol=1e-12)
        assert_allclose(jacobian, expected_jacobian, rtol=1e-11, atol=1e-13)
    counts = 24, 32
    assert order_of(ours, counts) == pytest.approx(order_of(stock_dopri8(), counts), abs=0.05)
    assert order_of(ours, counts) == pytest.approx(8, abs=0.2)


def exacting(kind):
    return kind(root_finder=optimistix.Newton(rtol=1e-12, atol=1e-12), root_find_max_steps=50)


@pytest.mark.parametrize(
    ("name", "solver", "order"),
    [
        ("euler", diffrax.Euler(), 1),
        ("bosh3", diffrax.Bosh3(), 3),
        pytest.param("kencarp3", exacting(diffrax.KenCarp3), 3, marks=pytest.mark.slow),
    ],
)
def test_another_method_is_diffraxs_and_its_estimate_covers_its_error(name, solver, order):
    own = stock_stepper(name)
    ours = with_jacobian(partial(in_steps, own.with_error, own.fractions))
    jacobian, (end, (first, estimate)) = ours(32)
    expected_jacobian, (expected, _) = with_jacobian(partial(by_diffeqsolve, solver))(32)
    assert_allclose(end, expected, rtol=1e-10)
    assert_allclose(jacobian, expected_jacobian, rtol=1e-9, atol=1e-12)
    assert order_of(ours, (32, 64)) == pytest.approx(order, abs=0.3)
    assert 1.5 < abs(estimate).max() / abs(first - exact(SPAN / 32)).max() < 5


def test_every_runge_kutta_solver_of_diffrax_has_a_name():
    kinds = diffrax.AbstractRungeKutta | diffrax.Euler | diffrax.ImplicitEuler
    classes = {name: kind for name, kind in vars(diffrax).items() if isinstance(kind, type)}
    solvers = {
        name.lower(): kind
        for name, kind in classes.items()
        if issubclass(kind, kinds) and not name.startswith("Abstract")
    }
    assert set(solvers) == set(METHODS)
    for name, kind in solvers.items():
        assert type(stock_stepper(name).solver) is kind
        assert error_order(name) == kind().order(None) + (name != "dopri8")
