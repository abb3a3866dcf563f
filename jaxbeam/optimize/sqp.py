"""Sequential quadratic programming in a trust region, as an optax transformation.

    minimise g · d + d · B d / 2   with   c + J d <= 0,  |d| <= radius

It needs no learning rate or penalty weight: J comes from autodiff, B from `curvature`, and the
weights of the ℓ₁ merit function from the Lagrange multipliers (Nocedal and Wright, 2006).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optax

from jaxbeam.optimize.curvature import MEMORY, Secant, estimate, secant, with_gauss_newton
from jaxbeam.optimize.program import Model
from jaxbeam.optimize.subproblems import FEASIBLE, Step, optimality_step, repair_step

FIRST_RADIUS, LEAST_RADIUS = 0.25, 1e-9
"""As shares of the box: a bold first step, and one lost in the error of the solve."""
LEAST_GAIN = 1e-9
"""Of an objective scaled to 1; a smaller one cannot be told from noise."""
_NOISY_GAIN, _NOISY_VIOLATION = 1e-6, 3e-7
"""Peaks along the travel are found only so closely. A step for less that fails ends the search."""
_CORRECTIONS = 2
_CLIFF = 0.1
"""If a step for the objective raises the violation above this, the next may go half as far."""


class SQPState(NamedTuple):
    radius: float
    secants: list[Secant]
    multipliers: dict[bool, np.ndarray]
    """Of the last step that `repairs`, and of the last that does not."""
    weights: np.ndarray | None
    most_violation: float
    """A constraint that is flat up to a cliff, as at buckling, has no weight to hold steps back."""
    finished: bool


class _Plan(NamedTuple):
    step: Step
    curvature: np.ndarray
    low: np.ndarray
    high: np.ndarray
    costs: np.ndarray
    """What a unit of each goal's violation costs."""

    def merit(self, model: Model) -> float:
        return (not self.step.repairs) * model.objective + float(self.costs @ model.violations())

    def corrected(self, model: Model, change: np.ndarray, trial: Model) -> Step | None:
        """Curved constraints and residuals can spoil a good step: aim again, allowing for that."""
        bent = model._replace(constraints=trial.constraints - model.jacobian @ change)
        if model.residuals is not None and trial.residuals is not None:
            rates = model.residuals[:, 1:]
            residuals = trial.residuals[:, 0] - rates @ change
            bent = bent._replace(gradient=residuals @ rates / model.objective)
        solve = repair_step if self.step.repairs else optimality_step
        return solve(bent, self.curvature, self.low, self.high)


def _planned(model: Model, x: np.ndarray, bounded: np.ndarray, state: SQPState) -> _Plan | None:
    low = np.where(bounded, np.maximum(-state.radius, -x), -1e3)
    high = np.where(bounded, np.minimum(state.radius, 1 - x), 1e3)

    def curvature(repairs: bool) -> np.ndarray:
        multipliers = state.multipliers.get(repairs, np.zeros(model.constraints.size))
        return estimate(model, state.secants, multipliers, float(not repairs), bounded)

    if step := optimality_step(model, own := with_gauss_newton(curvature(False), model), low, high):
        # A violation costs a little more than it could gain.
        costs = 1.5 * np.bincount(model.group, abs(step.multipliers)) + 1e-3
        costs = costs if state.weights is None else np.maximum(costs, (costs + state.weights) / 2)
        return _Plan(step, own, low, high, costs)
    step = repair_step(model, own := curvature(True), low, high)
    return step and _Plan(step, own, low, high, np.ones_like(model.violations()))


def _promise(model: Model, plan: _Plan) -> float:
    """The gain in merit to first order; 0 if that is not worth a trial."""
    change, violation = plan.step.change, model.violations().sum()
    linear = model._replace(
        objective=model.objective + model.gradient @ change,
        constraints=model.constraints + model.jacobian @ change,
    )
    gain = plan.merit(model) - plan.merit(linear)
    is_stuck = plan.step.repairs and gain < 1e-6 * violation
    return 0.0 if is_stuck or (gain < LEAST_GAIN and violation < FEASIBLE) else max(gain, 0.0)


def sqp(bounded: np.ndarray, first_radius: float) -> optax.GradientTransformationExtraArgs:
    """For coordinates that stay from 0 to 1 where `bounded`.

    `update` takes the extra argument `evaluate`, which gives the `Model` at a point, or None where
    there is none. Like a line search it tries steps, and returns only one that is an improvement.
    """

    def init(params: Any) -> SQPState:
        return SQPState(first_radius, [], {}, None, np.inf, False)

    def update(
        updates: Any, state: Any, params: Any = None, *, evaluate: Callable[..., Any], **_: Any
    ) -> tuple[Any, SQPState]:
        x, secants = np.asarray(params), list(state.secants)
        model = evaluate(x)._replace(gradient=np.asarray(updates))
        violation = model.violations().sum()
        most = max(state.most_violation, violation)

        def tried(plan: _Plan, wanted: float) -> tuple[np.ndarray, float]:
            """The best change that was tried, and its gain."""
            best, step = (plan.step.change, -np.inf), plan.step
            for _ in range(1 + _CORRECTIONS):
                if not (step and (trial := evaluate(x + step.change, with_rates=False))):
                    break
                gain = plan.merit(model) - plan.merit(trial)
                if gain < best[1] or trial.violations().sum() > most:
                    break
                if (best := (step.change, gain))[1] >= wanted:
                    break
                trial = trial.aligned(model, step.change)
                secants.extend([secant(step.change, model, trial)] if trial.has_rates else [])
                step = plan.corrected(model, step.change, trial)
            return best

        while state.radius > LEAST_RADIUS:
            state = state._replace(secants=secants[-MEMORY:])
            if (plan := _planned(model, x, bounded, state)) is None:
                state = state._replace(radius=state.radius / 4)
                continue
            if not (promised := _promise(model, plan)):
                break
            step, radius = plan.step, state.radius
            state = state._replace(multipliers=state.multipliers | {step.repairs: step.multipliers})
            change, gain = tried(plan, 0.1 * promised)
            if gain < 0.1 * promised or (trial := evaluate(x + change)) is None:
                if promised < _NOISY_GAIN and violation < _NOISY_VIOLATION:
                    break
                state = state._replace(radius=0.4 * min(radius, abs(step.change[bounded]).max()))
                continue
            if gain > 0.4 * promised:
                radius = min(max(radius, 2 * abs(change[bounded]).max()), 1.0)
            secants.append(secant(change, model, trial.aligned(model, change)))
            if not step.repairs:
                state = state._replace(weights=plan.costs)
            if not step.repairs and (reached := trial.violations().sum()) > max(_CLIFF, violation):
                state = state._replace(most_violation=reached / 2)
            return change, state._replace(radius=radius, secants=secants[-MEMORY:])
        return np.zeros_like(x), state._replace(finished=True)

    return optax.GradientTransformationExtraArgs(init, update)  # pyright: ignore[reportArgumentType]
