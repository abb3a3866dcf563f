"""The optax loops: the default one, and one for any other optimiser.

    L = objective + (|max(λ + ρ c, 0)|² - |λ|²) / 2ρ

Another optimiser descends this augmented Lagrangian (Nocedal and Wright, 2006). Between its rounds
the multipliers λ take the value of the bracket, and ρ grows if the constraints c gain too little.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxbeam.model.faults import refusal
from jaxbeam.optimize.calling import caller_for, cannot_step, midway
from jaxbeam.optimize.program import Model, Program
from jaxbeam.optimize.sqp import FIRST_RADIUS, sqp

Evaluate = Callable[..., Model | None]

_ROUND = 40
"""Steps between two updates of the multipliers."""
_FIRST_PENALTY, _GREATEST_PENALTY = 3.0, 300.0
"""For constraints scaled to 1. A greater one makes a valley too narrow for a learning rate."""
_LONGEST_STEP = 0.25
"""A quarter of the box, so that one wild update cannot throw the design onto its bounds."""
_LONGEST_PERIOD = 1000
"""Updates in one step, should an optimiser never come back from its excursion."""


def constrained_steps(
    evaluate: Evaluate, bounded: np.ndarray, x: np.ndarray, radius: float = FIRST_RADIUS
) -> Iterator[np.ndarray]:
    """The iterates of the default optimiser, until it can gain no more."""
    optimizer = sqp(bounded, radius)
    state: Any = optimizer.init(x)
    while (model := evaluate(x)) is not None:
        updates, state = optimizer.update(model.gradient, state, x, evaluate=evaluate)
        if state.finished:
            return
        x = x + np.asarray(updates)
        yield x


def repair_steps(program: Program, x: np.ndarray) -> Iterator[np.ndarray]:
    """The shortest steps that meet the constraints, whatever they do to the objective."""

    def without_objective(x: np.ndarray, with_rates: bool = True) -> Model | None:
        model = program(x, with_rates)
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
    upset optimisers that remember their steps. For `lookahead` and `sam`, a step is a whole period:
    its updates make sense only in their sum, so only that may be shortened or judged.
    """
    bounded, model = program.bounded, program(x)
    assert model is not None
    equal = model.equal
    caller = caller_for(optimizer, jnp.asarray(x))

    def coordinates(params: Any, xp: Any = np) -> Any:
        return xp.where(bounded, (1 + xp.sin(2 * params)) / 2, params)

    def lagrangian(
        objective: Any, constraints: Any, multipliers: Any, penalty: Any, xp: Any
    ) -> Any:
        pressures = _pressures(constraints, equal, multipliers, penalty, xp)
        return objective + (pressures @ pressures - multipliers @ multipliers) / (2 * penalty)

    @jax.jit
    def update(arguments: tuple[Any, ...], multipliers: Array, penalty: Array, pace: Array) -> Any:
        def loss(params: Array) -> Array:
            return lagrangian(*program.traced(coordinates(params, jnp)), multipliers, penalty, jnp)

        return caller.update(*arguments, loss=loss, pace=pace)

    def propose(*arguments: Any) -> tuple[np.ndarray, Any]:
        try:
            updates, state = update(arguments, multipliers, penalty, pace)
        except Exception as error:
            remedy = "Use one that needs only the gradient, such as optax.adam(0.02)."
            raise cannot_step(error, remedy) from error
        return np.nan_to_num(updates), state

    def check_descent(params: np.ndarray, model: Model, state: Any) -> None:
        """Noise or weight decay may lead uphill too, but not whichever way the gradient points."""
        value, gradient = value_and_gradient(params, model)
        for slope in (gradient, -gradient):
            updates, after = propose(slope, state, params, params, value)
            if midway(after) or updates @ slope <= 0:
                return
        remedy = "give it a positive learning rate, or end its chain with optax.scale(-0.02)"
        raise refusal("optimizer", f"climbs the gradient, where it must descend; {remedy}.")

    def value_and_gradient(params: np.ndarray, model: Model) -> tuple[Any, np.ndarray]:
        value = lagrangian(model.objective, model.constraints, multipliers, penalty, np)
        pressures = _pressures(model.constraints, equal, multipliers, penalty, np)
        gradient = model.gradient + pressures @ model.jacobian
        return value, gradient * np.where(bounded, np.cos(2 * params), 1.0)

    def advance(params: np.ndarray, model: Model, updates: np.ndarray) -> tuple[np.ndarray, Model]:
        """As far along the updates as is safe, and can be solved."""
        updates = pace * updates
        updates /= max(abs(updates).max() / _LONGEST_STEP, 1.0)
        for retreat in 0.25 ** np.arange(8):
            trial = params + retreat * updates
            if (found := program(coordinates(trial))) is not None:
                return trial, found
        return params, model

    def step(params: np.ndarray, model: Model, state: Any) -> tuple[np.ndarray, Model, Any]:
        total, reached = np.zeros_like(params), (params, model)
        for _ in range(_LONGEST_PERIOD):
            value, gradient = value_and_gradient(*reached)
            updates, state = propose(gradient, state, params + total, params, value)
            total = total + updates
            reached = advance(params, model, total)
            if not midway(state):
                break
        return *reached, state

    # On a bound the sine is flat, and a start there would never leave.
    params = np.where(bounded, np.arcsin(2 * np.clip(x, 0.005, 0.995) - 1) / 2, x)
    model = program(coordinates(params))
    state = caller.init(jnp.asarray(params))
    multipliers, penalty = np.zeros(equal.size), np.float64(_FIRST_PENALTY)
    pace, last_violation = 1.0, np.inf
    if model is not None:
        check_descent(params, model, state)
    while model is not None:
        values, round_start = [], params
        for _ in range(_ROUND):
            value, gradient = value_and_gradient(params, model)
            values.append(value)
            if abs(gradient).max() < 1e-7:
                break
            params, model, state = step(params, model, state)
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
