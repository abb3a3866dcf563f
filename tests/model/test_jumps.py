"""A profile that jumps has the derivative of the closed form by the place of its jump."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import ELASTICA, B, E, H, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.model.profile import Formula, breaks_of

THICK, THIN = 1.5 * H, H


def tip(thickness, at=1.0):
    case = leaf(
        jb.Force(y=1.0, at=at),
        jb.Force(y=1.0),
        section=jb.Rectangle(thickness=thickness, width=B),
        analysis=ELASTICA | {"linear": True},
        steps=1,
    )
    return jb.solve(case)["end.uy"][-1]


def exact_tip(step, at=1.0):
    """By the unit-load method, for a step that is not beyond the first force."""

    def integral(place, upto):
        return place * upto - (1 + place) * upto**2 / 2 + upto**3 / 3

    before = integral(1.0, step) + integral(at, step)
    whole = integral(1.0, 1.0) + integral(at, at)
    return 12 * L**3 / (E * B) * (before / THICK**3 + (whole - before) / THIN**3)


def with_step(place):
    return tip(lambda u: jnp.where(u < place, THICK, THIN))


def test_the_gradient_by_the_place_of_a_jump():
    assert_allclose(jax.value_and_grad(with_step)(0.37), jax.value_and_grad(exact_tip)(0.37), 1e-7)


@pytest.mark.slow
def test_to_second_order_under_jit_and_vmap():
    places = jnp.array([0.25, 0.6])
    found = jax.jit(jax.vmap(jax.jacfwd(jax.jacfwd(with_step))))(places)
    assert_allclose(found, jax.vmap(jax.hessian(exact_tip))(places), 1e-6)


@pytest.mark.slow
def test_a_step_right_under_a_load_moves_by_itself():
    def stepped(step, at):
        edges = jnp.array([0.0, step, 1.0])
        return tip(jb.Profile([THICK, THIN], u=edges, interpolation="step"), at)

    found = jax.jacfwd(stepped, (0, 1))(0.5, 0.5)
    assert_allclose(found, jax.grad(exact_tip, (0, 1))(0.5, 0.5), 1e-7)


@pytest.mark.parametrize(
    ("function", "rates"),
    [
        (lambda a, u: jnp.heaviside(u - a, 0.5), [1]),
        (lambda a, u: jnp.sign(u**2 - a), [0.5 / np.sqrt(0.3)]),
        (lambda a, u: jnp.where(abs(u - 0.5) <= a, 1.0, 2.0), [-1, 1]),
        (lambda a, u: jnp.floor(u / a), [1, 2, 3]),
        (lambda a, u: jax.checkpoint(lambda u: jnp.where(u < a, 1.0, 2.0))(u), [1]),
        (lambda a, u: jnp.copysign(0.5, u - a), [1]),
        (lambda a, u: (u - a) / (abs(u - a) + 1e-30), [1]),
        (lambda a, u: jnp.where(jnp.maximum(u - a, 0) == 0, 1.0, 2.0), [1]),
        (lambda a, u: jnp.array([1.0, 2.0, 4.0, 3.0])[(u / a).astype(int)], [1, 2, 3]),
        (lambda a, u: jnp.piecewise(u, [u > 2 * a], [1.0, 2.0]), [2]),
        (lambda a, u: jax.lax.cond(u < a, lambda: 1.0, lambda: 2.0), [1]),
        (lambda a, u: jnp.where(jnp.where(u < a, 0.1, 0.9) > 2 * a, 1.0, 2.0), [1]),
        (lambda a, u: jax.nn.relu(u - 0.2) + jnp.interp(u, jnp.array([0, a]), jnp.ones(2)), [1]),
    ],
)
def test_each_way_to_write_a_jump_moves_an_edge(function, rates):
    found = np.asarray(
        jax.jit(jax.jacfwd(lambda a: breaks_of(Formula(lambda u: function(a, u)))))(0.3)
    )
    assert_allclose(np.unique(found[found != 0].round(9)), rates)


def test_a_jump_that_cannot_be_followed_is_refused_or_else_not_a_number():
    def edges(place, value):
        knots, values = jnp.array([place, 0.8]), jnp.array([value, 2.0, 3.0])
        return breaks_of(Formula(lambda u: values[jnp.searchsorted(knots, u)])).sum()

    with pytest.raises(jb.CaseError, match='interpolation="step"'):
        jax.grad(edges)(0.3, 1.0)
    assert np.isnan(jax.jit(jax.grad(edges))(0.3, 1.0))
    assert jax.jit(jax.grad(edges, 1))(0.3, 1.0) == 0
