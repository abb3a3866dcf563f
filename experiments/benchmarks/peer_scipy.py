"""The curve of table 3 by SciPy's solve_bvp, and the search for its fastest settings."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_bvp

from experiments.benchmarks.timing import fastest
from experiments.validation.elastica import exact_curve

NODE_COUNTS = (11, 21, 41, 61, 81, 101, 141)
TOLERANCES = 10 ** -np.arange(2, 8, 0.125)
# Of the angle, the moment and the deflection. The tip's deflection needs no other state.
HELD_AT_ENDS = np.diag([1.0, 0, 1]), np.diag([0.0, 1, 0])


class Settings(NamedTuple):
    nodes: int
    secant: bool
    """Whether a step starts on the line through the last two, rather than at the last."""
    tolerance: float

    def __str__(self) -> str:
        start = "the secant" if self.secant else "the last step"
        return f"{self.nodes} nodes at first, started from {start}, tol {self.tolerance:.1e}"


def _slope(load: float, _: np.ndarray, state: np.ndarray) -> np.ndarray:
    return np.array([state[1], -load * np.cos(state[0]), np.sin(state[0])])


def _jacobian(load: float, u: np.ndarray, state: np.ndarray) -> np.ndarray:
    matrix = np.zeros((3, 3, u.size))
    matrix[0, 1], matrix[1, 0], matrix[2, 0] = 1, load * np.sin(state[0]), np.cos(state[0])
    return matrix


def curve(loads: np.ndarray, settings: Settings) -> np.ndarray:
    """The tip's deflection under each of the evenly spaced loads; NaN where solve_bvp fails."""
    u = np.linspace(0, 1, settings.nodes)
    guess = last = np.zeros((3, u.size))
    tips = []
    for load in loads:
        result = solve_bvp(
            partial(_slope, load),
            lambda root, tip: HELD_AT_ENDS[0] @ root + HELD_AT_ENDS[1] @ tip,
            u,
            guess,
            fun_jac=partial(_jacobian, load),
            bc_jac=lambda *_: HELD_AT_ENDS,
            tol=settings.tolerance,
        )
        guess = result.y
        if settings.secant:
            if result.x.size != u.size:
                last = np.array([np.interp(result.x, u, state) for state in last])
            guess = 2 * result.y - last
        u, last = result.x, result.y
        tips.append(last[2, -1] if result.success else np.nan)
    return np.array(tips)


def best_settings(curves: np.ndarray, accuracy: float) -> Settings:
    """The fastest that reach `accuracy` on each row of loads in `curves`."""
    exact = exact_curve(curves)

    def is_accurate(settings: Settings) -> bool:
        pairs = zip(curves, exact, strict=True)
        return all(abs(curve(loads, settings) - tips).max() <= accuracy for loads, tips in pairs)

    loosest = (
        next(filter(is_accurate, (Settings(nodes, secant, t) for t in TOLERANCES)), None)
        for nodes, secant in product(NODE_COUNTS, (False, True))
    )
    return fastest({found: partial(curve, curves[0], found) for found in loosest if found}, 9)
