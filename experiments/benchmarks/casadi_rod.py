"""A curved planar rod of rectangular section in CasADi, for the designs that IPOPT is given.

It stretches and shears. Lengths are in mm and forces in N, which keeps the numbers near one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.peer_casadi import casadi

SHEAR_FACTOR = 5 / 6


class Strip(NamedTuple):
    youngs_modulus: float
    shear_modulus: float
    width: float


class Place(NamedTuple):
    """Of the unloaded rod."""

    heading: Any
    curvature: Any
    thickness: Any
    pace: Any = 1
    """The spacing of the places here, over their mean spacing."""


class Loads(NamedTuple):
    """What the rod puts on its start."""

    horizontal: Any
    vertical: Any
    moment: Any

    def moment_at(self, state: Any) -> Any:
        return self.moment + self.horizontal * state[1] - self.vertical * state[0]


def profile_at(values: Any, u: Any) -> Any:
    """Linear between evenly spaced values. `u` may be a symbol."""
    intervals = values.numel() - 1
    if isinstance(u, float):
        index = min(int(u * intervals), intervals - 1)
        return values[index] + (values[index + 1] - values[index]) * (u * intervals - index)
    shares = casadi.fmin(casadi.fmax(u * intervals - np.arange(intervals), 0), 1)
    return values[0] + casadi.dot(casadi.diff(values), shares)


def compliances(strip: Strip, thickness: Any) -> tuple[Any, Any, Any]:
    """In stretch, shear and bending."""
    stretch = 1 / (strip.youngs_modulus * strip.width) / thickness
    shear = 1 / (SHEAR_FACTOR * strip.shear_modulus * strip.width) / thickness
    return stretch, shear, 12 * stretch / thickness**2


def shoot(strip: Strip, places: list[Place], length: Any, loads: Loads, state: Any) -> list[Any]:
    """The position from the rod's start, and the rotation: `state`, and that after each RK4 step.

    `places` are on the ends and the middle of each step.
    """

    def slope(place: Place, state: Any) -> Any:
        stretch, shear, bending = compliances(strip, place.thickness)
        cos, sin = casadi.cos(place.heading + state[2]), casadi.sin(place.heading + state[2])
        along = 1 + stretch * (loads.horizontal * cos + loads.vertical * sin)
        across = shear * (loads.vertical * cos - loads.horizontal * sin)
        curvature = bending * loads.moment_at(state)
        rates = along * cos - across * sin, along * sin + across * cos, curvature
        return place.pace * casadi.vertcat(*rates)

    step, states = 2 * length / (len(places) - 1), [state]
    for start, middle, end in zip(places[:-1:2], places[1::2], places[2::2], strict=True):
        first = slope(start, state := states[-1])
        second = slope(middle, state + step / 2 * first)
        third = slope(middle, state + step / 2 * second)
        fourth = slope(end, state + step * third)
        states.append(state + step / 6 * (first + fourth + 2 * (second + third)))
    return states


def simpson_weights(places: int) -> np.ndarray:
    """They sum to one. This is the rule that RK4 applies to a rod with no load."""
    weights = np.r_[1, np.resize([4.0, 2.0], places - 2), 1]
    return weights / weights.sum()


def face_stresses(strip: Strip, place: Place, state: Any, loads: Loads) -> Any:
    """After Winkler and Bach. The faces have no shear stress, so these are von Mises's too."""
    heading, area = place.heading + state[2], strip.width * place.thickness
    axial = loads.horizontal * casadi.cos(heading) + loads.vertical * casadi.sin(heading)
    moment, depth = loads.moment_at(state), place.curvature * place.thickness / 2
    # The closed form of this series is 0 / 0 where the rod is straight.
    curved = 1 + depth**2 * (3 / 5 + depth**2 * 3 / 7)
    bending = 6 * moment / (place.thickness * curved)
    faces = casadi.vertcat(-bending / (1 - depth), bending / (1 + depth))
    return (axial + moment * place.curvature + faces) / area


def equilibria(gaps: Any, loads: Any, drive: Any, drives: np.ndarray) -> np.ndarray:
    """The loads that close the gaps at each of the drives, followed from none."""
    newton = casadi.Function("newton", [loads, drive], [casadi.jacobian(gaps, loads), gaps])
    found, own = [], np.zeros(loads.numel())
    for low, high in zip(np.r_[0, drives[:-1]], drives, strict=True):
        for value in np.repeat(np.linspace(low, high, 11)[1:], 4):
            matrix, residual = newton(own, value)
            own = own - np.linalg.solve(matrix.full(), residual.full().ravel())
        found.append(own)
    return np.array(found)


Bounded = tuple[Any, Any, Any]
"""Expressions, with their least and greatest values."""


class Problem(NamedTuple):
    objective: Any
    unknowns: list[Bounded]
    constraints: list[Bounded]
    target: Any
    """The symbol that each call gives a value."""


def minimiser(
    problem: Problem, options: dict[str, Any], damping: float | None = None
) -> Callable[[float, np.ndarray], tuple[np.ndarray, bool]]:
    """Build IPOPT once. From a target and a start, it gives the unknowns and whether it converged.

    With a `damping` the Hessian is that of the objective alone, plus so much of the identity.
    """
    parts, bounds = {"f": problem.objective, "p": problem.target}, {}
    for name, rows in (("x", problem.unknowns), ("g", problem.constraints)):
        parts[name] = casadi.vertcat(*(row[0] for row in rows))
        for side, bound in ((1, "lb"), (2, "ub")):
            values = [np.broadcast_to(row[side], row[0].numel()) for row in rows]
            bounds[bound + name] = casadi.DM(np.concatenate(values))
    parts["g"] = casadi.cse(parts["g"])
    settings = {"print_time": False, "show_eval_warnings": False}
    settings |= {"calc_lam_p": False, "no_nlp_grad": True}
    settings["ipopt"] = {"print_level": 0, "sb": "yes"} | options
    if damping is not None:
        x, weight = parts["x"], casadi.SX.sym("weight")
        hessian = weight * casadi.hessian(parts["f"], x)[0] + damping * casadi.SX.eye(x.numel())
        inputs = [x, problem.target, weight, casadi.SX.sym("multipliers", parts["g"].numel())]
        settings["hess_lag"] = casadi.Function("hessian", inputs, [casadi.triu(hessian)])
    solver = casadi.nlpsol("design", "ipopt", parts, settings)

    def minimise(target: float, start: np.ndarray) -> tuple[np.ndarray, bool]:
        found = solver(p=target, x0=start, **bounds)["x"].full().ravel()
        return found, solver.stats()["success"]

    return minimise
