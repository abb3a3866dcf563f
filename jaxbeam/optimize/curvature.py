"""The curvature of the Lagrangian, from how the gradients changed over the last trials.

    B s = Δ∇objective + Σ λ Δ∇constraint

Each constraint's change is kept apart, and the BFGS updates (Nocedal and Wright, 2006) are made
anew with the latest multipliers λ. So what was learnt stays true as the active constraints change.
"""

from typing import NamedTuple

import numpy as np

from jaxbeam.optimize.program import Model

MEMORY = 20
_RECENT = 3
"""The trials that set the size of the diagonal to start from."""
_EVEN_SHARE = 0.2
"""Of that diagonal, for variables that nothing depends on yet."""


class Secant(NamedTuple):
    change: np.ndarray
    of_objective: np.ndarray
    """The change of its gradient, less the part that `with_gauss_newton` explains."""
    of_constraints: np.ndarray


def secant(change: np.ndarray, before: Model, after: Model) -> Secant:
    own = after.gradient - before.gradient
    if before.residuals is not None and after.residuals is not None:
        own = after.residuals[:, 0] @ (after.residuals - before.residuals)[:, 1:] / after.objective
    return Secant(change, own, after.jacobian - before.jacobian)


def _update(curvature: np.ndarray, change: np.ndarray, gradient_change: np.ndarray) -> None:
    """By BFGS, with Powell's damping."""
    image = curvature @ change
    expected, seen = change @ image, change @ gradient_change
    if not expected > 0:
        return
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        gradient_change, seen = share * gradient_change + (1 - share) * image, 0.2 * expected
    both = np.array([gradient_change, image])
    curvature += (both.T / [seen, -expected]) @ both


def estimate(
    model: Model, secants: list[Secant], multipliers: np.ndarray, share: float, bounded: np.ndarray
) -> np.ndarray:
    """For the objective at this `share`, and the constraints at their `multipliers`."""
    active = np.flatnonzero(multipliers)
    pulls = abs(multipliers[active]) @ abs(model.jacobian[active])
    own = share * abs(model.gradient)
    pulls += own if model.residuals is None else 0.0
    size = max(pulls[bounded].mean(), own[bounded].mean(), 0.1 / pulls.size)
    # A power law bends in proportion to its slope, in logarithmic coordinates.
    shape = np.where(bounded, (1 - _EVEN_SHARE) * pulls / size + _EVEN_SHARE, 1.0)
    pairs = [(s.change, share * s.of_objective + multipliers @ s.of_constraints) for s in secants]
    if pairs:
        sizes = [max(s @ y / (s @ (shape * s)), 0.05 * size) for s, y in pairs[-_RECENT:]]
        size = np.prod(sizes) ** (1 / len(sizes))
    curvature = np.diag(size * shape)
    for pair in pairs:
        _update(curvature, *pair)
    # A floor keeps the quadratic programs well conditioned.
    return curvature + 1e-8 * curvature.diagonal().max() * np.eye(shape.size)


def with_gauss_newton(curvature: np.ndarray, model: Model) -> np.ndarray:
    if model.residuals is None:
        return curvature
    rates = model.residuals[:, 1:]
    known = rates.T @ rates / model.objective
    return curvature + known + 1e-10 * known.diagonal().max() * np.eye(len(known))
