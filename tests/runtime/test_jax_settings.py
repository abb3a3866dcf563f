"""A caller's JAX settings leave the results as they are, or are named as being in the way."""

from contextlib import contextmanager

import jax
import jax.numpy as jnp
import pytest
from beams import EI, ELASTICA, H, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb

CASE = leaf(jb.Force(y=1.0), analysis=ELASTICA | {"linear": True})
SAG = L**3 / (3 * EI)
STRICT = {
    "jax_debug_nans": True,
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
}


@contextmanager
def settings(**changes):
    """For the whole process, as most people set them, so that they reach every thread."""
    before = {name: getattr(jax.config, name) for name in changes}
    try:
        for name, value in changes.items():
            jax.config.update(name, value)
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


def sag(thickness):
    return jb.solve(CASE.replace({"section.thickness": thickness}))["end.uy"][-1]


def test_a_solve_and_its_gradient_under_strict_settings():
    with settings(**STRICT, jax_debug_infs=True):
        solution = jb.solve(CASE)
        assert solution.warnings == [] and jnp.isinf(solution["clearance"]).all()
        assert_allclose(solution.fields["uy"][-1], SAG, rtol=1e-8)
    with settings(**STRICT):
        assert_allclose(jax.value_and_grad(sag)(H), [SAG, -3 * SAG / H], rtol=1e-8)


@pytest.mark.slow
def test_transformations_under_strict_settings():
    with settings(**STRICT):
        assert_allclose(jax.jit(jb.solve)(CASE)["end.uy"][-1], SAG, rtol=1e-8)
        curvatures = jax.vmap(jax.hessian(jax.jit(sag)))(jnp.array([H, 2 * H]))
    assert_allclose(curvatures, [12 * SAG / H**2, 12 * SAG / H**2 / 32], rtol=1e-7)


@pytest.mark.slow
def test_work_on_other_threads_under_strict_settings():
    thickness = jb.Variable("section.thickness", min=H / 4, max=4 * H)
    table = jb.Design(
        variables=[thickness], requirements=[jb.Requirement("end.uy", equals=SAG / 8)], starts=2
    )
    grid = jb.Study(method="grid", parameters=[jb.Sampled("loads.0.y", values=[1, 2])])
    with settings(**STRICT):
        designed = jb.design(CASE.replace({"design": table}))
        studied = jb.study(CASE.replace({"study": grid}))
    assert_allclose(designed.variables["section.thickness"], 2 * H, rtol=1e-5)
    assert_allclose(studied["end.uy"], [SAG, 2 * SAG], rtol=1e-8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: jb.solve(CASE),
        lambda: jb.design(CASE),
        lambda: jb.sensitivity(CASE),
        lambda: jb.study(CASE),
        lambda: jb.export(CASE, "never.dxf"),
        lambda: jb.Circle(diameter=lambda u: 1 + u),
    ],
)
def test_32_bit_floats_are_named_as_the_cause(call):
    with settings(jax_enable_x64=False), pytest.raises(jb.CaseError, match="jax_enable_x64"):
        call()
