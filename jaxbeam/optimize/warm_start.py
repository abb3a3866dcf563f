"""Solve a trial from the states of the last one, at only the rows that are read.

    y(v) ≈ y(v₀) + dy/dv · v₀ ln(v / v₀)

The logarithm suits the power laws of beams. Newton's method then needs two or three iterations. It
cannot tell whether the load would lead to that state, so a design that rests on it is confirmed.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.meshing import Pass
from jaxbeam.continuation.correcting import corrected_rows
from jaxbeam.optimize.points import in_blocks
from jaxbeam.rods.rod import Rod

_ROWS = 5


def corrected(rod: Rod, guesses: list[Any], tolerance: Array) -> tuple[Array, Array]:
    """Each of the `guesses` is some states and their load."""
    return in_blocks(lambda own, count: corrected_rows(rod, own, count, tolerance), guesses, _ROWS)


class WarmStart(NamedTuple):
    values: np.ndarray
    found: Pass
    moment: float
    """The unit of its loads."""
    rates: dict[int, Array]
    """Of the states in each row that is read, with the values along the first axis."""

    @staticmethod
    def at(
        values: np.ndarray, found: Pass, rod: Rod, rates: dict[int, Array]
    ) -> "WarmStart | None":
        """None after buckling or a snap, where the branch depends on the way to it."""
        path = found.path
        is_plain = path.critical.found == 0 and min(path.buckled_at, path.snapped_at) == np.inf
        moment = float(rod.scales.moment)
        return WarmStart(values, found, moment, rates) if is_plain and rates else None

    def solved(self, values: np.ndarray, rod: Rod, tolerance: Array) -> Pass | None:
        """None if the path must be followed after all."""
        path, rows, ratios = self.found.path, list(self.rates), values / self.values
        is_size = (ratios > 0.1) & (ratios < 10)
        step = np.where(is_size, self.values * np.log(ratios), values - self.values)
        is_load = np.arange(rod.size) >= rod.kinds[2].start
        units, guesses = np.where(is_load, self.moment / rod.scales.moment, 1.0), []
        for row, rates in self.rates.items():
            change = step @ rates[: step.size].reshape(step.size, -1)
            guesses.append(
                ((path.states[row] + change.reshape(-1, rod.size)) * units, path.loads[row])
            )
        found, are_good = corrected(rod, guesses, tolerance)
        if not are_good.all():
            return None
        states = np.zeros(path.states.shape)
        states[rows] = found
        return self.found._replace(path=path._replace(states=states))
