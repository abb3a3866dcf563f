"""The optax loops: the default one, and one for any other optimiser."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxbeam.optimize.program import Model, Program
from jaxbeam.optimize.sqp import sqp

Evaluate = Callable[[np.ndarray], Model | None]

_ROUND = 40
"""Steps between two updates of the multipliers."""
_FIRST_PENALTY, _GREATEST_PENALTY = 3.0, 300.0
_LONGEST_STEP = 0.25


def constrained_steps(
    evaluate: Evaluate, bounded: np.ndarray, x: np.ndarray
) -> Iterator[np.ndarray]:
    """The iterates of the default optimiser, until it can gain no more."""
    optimizer = sqp(bounded)
    state: Any = optimizer.init(x)
    while (model := evaluate(x)) is not None:
        updates, state = optimizer.update(model.gradient, state, x, evaluate=evaluate)
        if state.finished:
            return
        x = np.asarray(optax.apply_updates(x, updates))
        yield x


def repair_steps(program: Program, x: np.ndarray) -> Iterator[np.ndarray]:
    """The shortest steps that meet the constraints, whatever they do to the objective."""

    def without_objective(x: np.ndarray) -> Model | None:
        model = program(x)
        return model and model._replace(objective=0.0, gradient=np.zeros_like(x), residuals=None)

    return constrained_steps(without_objective, program.bounded, x)


def _pressures(constraints: Any, equal: np.ndarray, multipliers: Any, penalty: Any, xp: Any) -> Any:
    pressures = multipliers + penalty * constraints
    return xp.where(equal, pressures, xp.maximum(pressures, 0.0))


def penalised_steps(
    program: Program, x: np.ndarray, optimizer: optax.GradientTransformation
) -> Iterator[np.ndarray]:
    """The iterates of any optax optimiser on an augmented Lagrangian.

    Bounded coordinates are a sine of its parameters, so that it needs no projection, which would
    upset optimisers that remember their steps.
    """
    bounded, model = program.bounded, program(x)
    assert model is not None
    equal = model.equal
    optimizer = optax.with_extra_args_support(optimizer)

    def coordinates(params: Any, xp: Any = np) -> Any:
        return xp.where(bounded, (1 + xp.sin(2 * params)) / 2, params)

    def lagrangian(
        objective: Any, constraints: Any, multipliers: Any, penalty: Any, xp: Any
    ) -> Any:
        pressures = _pressures(constraints, equal, multipliers, penalty, xp)
        return objective + (pressures @ pressures - multipliers @ multipliers) / (2 * penalty)

    @jax.jit
    def update(gradient: Array, state: Any, params: Array, value: Array, *weights: Array) -> Any:
        def value_fn(params: Array) -> Array:
            return lagrangian(
                *program.traced(coordinates(params, jnp)), weights[0], weights[1], jnp
            )

        return optimizer.update(
            gradient, state, params, value=value, grad=gradient, value_fn=value_fn
        )

    # On a bound the sine is flat, and a start there would never leave.
    params = np.where(bounded, np.arcsin(2 * np.clip(x, 0.005, 0.995) - 1) / 2, x)
    model = program(coordinates(params))
    state = optimizer.init(jnp.asarray(params))
    multipliers, penalty = np.zeros(equal.size), np.float64(_FIRST_PENALTY)
    pace, last_violation = 1.0, np.inf
    while model is not None:
        values, round_start = [], params
        for _ in range(_ROUND):
            values.append(lagrangian(model.objective, model.constraints, multipliers, penalty, np))
            pressures = _pressures(model.constraints, equal, multipliers, penalty, np)
            gradient = model.gradient + pressures @ model.jacobian
            gradient *= np.where(bounded, np.cos(2 * params), 1.0)
            if abs(gradient).max() < 1e-7:
                break
            updates, state = update(gradient, state, params, values[-1], multipliers, penalty)
            updates = pace * np.nan_to_num(updates)
            updates /= max(abs(updates).max() / _LONGEST_STEP, 1.0)
            for retreat in 0.25 ** np.arange(8):
                trial = np.asarray(optax.apply_updates(params, retreat * updates))
                if (found := program(coordinates(trial))) is not None:
                    params, model = trial, found
                    break
            yield coordinates(params)

        violation = model.violations().sum()
        if abs(params - round_start).max() < 1e-5 and (violation < 1e-5 or len(values) == 1):
            return
        if np.mean(np.diff(values, prepend=values[0]) > 1e-12) > 0.3:
            pace /= 2  # it circles the minimum, as a fixed learning rate does
        multipliers = _pressures(model.constraints, equal, multipliers, penalty, np)
        if violation > max(0.5 * last_violation, 1e-4):
            penalty = min(2 * penalty, np.float64(_GREATEST_PENALTY))
        last_violation = violation
