"""True answers for a cantilever under an end force, to check every contender of the benchmark.

The length and the bending stiffness at a thickness of one are one, so a load is F L² / EI.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

TABLE_3_LOADS = np.arange(1.0, 11.0)


def exact_deflection(load: float) -> float:
    """Of the tip of a uniform beam, from elliptic integrals."""

    def integrals(tip_angle: float) -> tuple[float, float]:
        m = (1 + np.sin(tip_angle)) / 2
        start = np.arcsin(1 / np.sqrt(2 * m))
        return ellipk(m) - ellipkinc(start, m), ellipe(m) - ellipeinc(start, m)

    angle = brentq(lambda angle: integrals(angle)[0] - np.sqrt(load), 1e-9, 1.57, xtol=1e-15)
    return 1 - 2 * integrals(angle)[1] / np.sqrt(load)


def exact_curve(loads: np.ndarray) -> np.ndarray:
    return np.vectorize(exact_deflection)(loads)


class Shape(NamedTuple):
    """At evenly spaced stations, from the root to the tip."""

    thickness: np.ndarray
    angle: np.ndarray
    moment: np.ndarray
    deflection: np.ndarray


def bent_shape(thickness: np.ndarray, load: float, stations_per_interval: int = 1) -> Shape:
    """Of a beam whose thickness is linear between evenly spaced points."""
    knots = np.linspace(0, 1, thickness.size)

    def slope(u: float, state: np.ndarray) -> list[float]:
        angle, moment, _ = state
        return [moment / np.interp(u, knots, thickness) ** 3, -load * np.cos(angle), np.sin(angle)]

    def from_the_tip(tip_angle: float) -> np.ndarray:
        states = [np.array([tip_angle, 0.0, 0.0])]
        for ends in pairwise(knots[::-1]):  # one by one, so that no step straddles a kink
            stations = np.linspace(*ends, stations_per_interval + 1)[1:]
            piece = solve_ivp(slope, ends, states[-1], "DOP853", stations, rtol=1e-12, atol=1e-13)
            states.extend(piece.y.T)
        return np.array(states[::-1]).T

    tip_angle = brentq(lambda angle: from_the_tip(angle)[0, 0], 0, np.pi / 2, xtol=1e-14)
    angle, moment, height = from_the_tip(tip_angle)
    sampled = np.interp(np.linspace(0, 1, angle.size), knots, thickness)
    return Shape(sampled, angle, moment, height - height[0])
