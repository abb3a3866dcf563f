"""Every optimiser of optax, on a program that costs nothing and whose optimum is known."""

import inspect
import warnings
from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from beams import ELASTICA, B, E, L, leaf
from numpy.testing import assert_allclose
from optax import contrib

import jaxbeam as jb
from jaxbeam.optimize.loops import penalised_steps
from jaxbeam.optimize.program import Model
from jaxbeam.optimize.search import Search

SHARES, START = np.array([0.04, 0.09, 0.16]), np.array([0.8, 0.7, 0.5])
BEST = np.sqrt(SHARES) * np.sqrt(SHARES).sum()
ADAM, SGD = optax.adam(0.02), optax.sgd(0.02)
ASCENT = optax.chain(contrib.normalize(), optax.sgd(0.01))


class Springs:
    """The least sum of three stiffnesses x, with a compliance sum(SHARES / x) of at most 1."""

    bounded, aims = np.ones(3, bool), SimpleNamespace(least_squares=False)

    def keep(self, x):
        """Any point can be worked out again."""

    def __init__(self, solvable=lambda x: True):
        self.solvable = solvable

    def __call__(self, x, with_rates=True):
        if x.min() < 1e-3 or not self.solvable(x):
            return None
        excess, rates = np.array([(SHARES / x).sum() - 1]), -(SHARES / x**2)[None]
        return Model(x.sum(), np.ones(3), excess, rates, np.zeros(1, bool), np.zeros(1, int))

    def traced(self, x):
        x = x * jnp.where(self.solvable(x), 1.0, jnp.nan)
        return x.sum(), (SHARES / x).sum(keepdims=True) - 1


def searched(optimizer, program=None, limit=1000):
    search = Search(program or Springs(), START, optimizer, limit)
    while not search.over:
        search.advance()
    return search


WRAPPED = {
    "lookahead": optax.lookahead(ADAM, 5, 0.5),
    "lookahead-reset": optax.lookahead(SGD, 3, 0.5, reset_state=True),
    "lookahead-clipped": optax.chain(optax.clip(1.0), optax.lookahead(ADAM, 5, 0.5)),
    "lookahead-sam": optax.lookahead(contrib.sam(ADAM, ASCENT), 4, 0.5),
    "sam": contrib.sam(ADAM, ASCENT),
    "sam-long": contrib.sam(SGD, ASCENT, sync_period=3),
    "sam-clipped": optax.chain(optax.clip(1.0), contrib.sam(ADAM, ASCENT)),
    "sam-opaque": contrib.sam(ADAM, ASCENT, opaque_mode=True),
    "sophia": contrib.sophia(0.02),
    "dpsgd": contrib.dpsgd(0.02, 1.0, 0.01, 0),
    "mechanize": contrib.mechanize(ADAM),
    "schedule_free": contrib.schedule_free(SGD, 0.02),
    "split_real_and_imaginary": contrib.split_real_and_imaginary(ADAM),
    "plateau": optax.chain(ADAM, contrib.reduce_on_plateau(patience=50)),
    "backtracking": optax.chain(optax.sgd(1.0), optax.scale_by_backtracking_linesearch(15)),
    "sophia-backtracking": optax.chain(
        contrib.sophia(0.02), optax.scale_by_backtracking_linesearch(5)
    ),
    "multi-steps": optax.MultiSteps(ADAM, 2),
    "multi-steps-polyak": optax.MultiSteps(optax.polyak_sgd(0.02), 2),
    "injected": optax.inject_hyperparams(optax.adam)(0.02),
    "if-finite": optax.apply_if_finite(ADAM, 3),
}
RATES = {"adadelta": 1.0, "lars": 20.0, "lbfgs": None}
"""Where 0.02 is far from what the optimiser is meant for."""


def plain_optimisers():
    """Found by their signatures, so that those of a later optax are tried too."""
    yield from {"cocob": contrib.cocob(), "polyak_sgd": optax.polyak_sgd()}.items()
    for name, make in (vars(optax) | vars(contrib)).items():
        if not inspect.isfunction(make) or name.startswith(("_", "scale_by")) or name in WRAPPED:
            continue
        rate = inspect.signature(make).parameters.get("learning_rate")
        if rate is not None and name != "cocob":
            given = RATES.get(name, 0.02) if rate.default in (None, rate.empty) else rate.default
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                optimizer = make(given, **{"key": 0} if name == "noisy_sgd" else {})
            yield name, optimizer


EVERY = WRAPPED | dict(plain_optimisers())
USUAL = ("adam", "lookahead", "lookahead-sam", "sam", "sam-opaque", "sophia", "dpsgd", "momo")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in USUAL else pytest.mark.slow) for name in EVERY]
)
def test_each_comes_near_the_optimum(name):
    """The start weighs more than twice as much."""
    violation, objective = searched(EVERY[name]).rank
    assert violation == 0 and objective == pytest.approx(BEST.sum(), rel=1e-2)


@pytest.mark.parametrize("name", ["lookahead", "sam", "sam-opaque"])
def test_periods_settle_on_the_optimum_though_uphill_nothing_can_be_solved(name):
    search = searched(EVERY[name], Springs(solvable=lambda x: x[0] < START[0] + 1e-4))
    assert search.settled
    assert_allclose(search.best, BEST, rtol=1e-4)


def test_a_step_is_the_period_that_optax_itself_would_take():
    def first(optimizer, steps=1):
        iterates = penalised_steps(Springs(), START, optimizer)
        return np.arcsin(2 * [next(iterates) for _ in range(steps)][-1] - 1) / 2

    start = np.arcsin(2 * START - 1) / 2
    assert_allclose(first(optax.lookahead(SGD, 4, 0.3)) - start, 0.3 * (first(SGD, 4) - start))
    visible, opaque = (contrib.sam(SGD, ASCENT, 3, opaque_mode=mode) for mode in (False, True))
    assert_allclose(first(visible, 3), first(opaque, 3))
    assert not np.allclose(first(visible, 3), first(SGD, 3), rtol=1e-6)


@pytest.mark.parametrize(
    ("optimizer", "words"),
    [
        (optax.lookahead(optax.lbfgs(), 5, 0.5), "missing.*value_fn.*only outermost"),
        (contrib.sam(contrib.sophia(0.02), ASCENT), "obj_fn must be provided.*only outermost"),
        (optax.chain(WRAPPED["sam"], contrib.reduce_on_plateau()), "missing.*'value'"),
        (optax.MultiSteps(WRAPPED["lookahead"], 2), "only outermost"),
        (optax.partition({"a": ADAM}, {"weights": "a"}), "one flat array"),
        (optax.stateless(lambda updates, _: updates[:2]), r"shape \(2,\)"),
        (optax.adadelta(), "climbs the gradient.*learning rate"),
        (optax.scale_by_adam(), "climbs the gradient"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(optimizer, words):
    with pytest.raises(jb.CaseError, match=words) as error:
        searched(optimizer)
    assert [fault.place for fault in error.value.faults] == ["optimizer"]


def test_a_loss_without_the_derivative_that_an_optimiser_wants_is_refused():
    class Rough(Springs):
        def traced(self, x):
            raise NotImplementedError("no second derivative")

    with pytest.raises(jb.CaseError, match=r"optimizer: .*no second derivative.*only the gradient"):
        searched(EVERY["sophia"], Rough())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lookahead", "sam", "sam-opaque", "sophia"])
def test_the_lightest_stepped_beam_for_a_deflection(name):
    steps = jb.Variable("section.thickness", min=1e-4, max=2e-3, points=4, interpolation="step")
    requirement = jb.Requirement("end.uy", equals=1e-3)
    table = jb.Design(variables=[steps], requirements=[requirement], minimize="volume")
    case = leaf(jb.Force(y=1.0), analysis=ELASTICA | {"linear": True}).replace({"design": table})
    result = jb.design(case, optimizer=EVERY[name])
    shares = -np.diff(np.linspace(1, 0, 5) ** 3) * 4 * L**3 / (E * B)
    best = shares**0.25 * ((shares**0.25).sum() / 1e-3) ** (1 / 3)
    assert result.ok
    assert_allclose(result.objective, best.mean() * B * L, rtol=1e-3)
