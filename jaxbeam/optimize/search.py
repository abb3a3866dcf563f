"""Searches from several starts, advanced side by side."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import optax

from jaxbeam.optimize import loops
from jaxbeam.optimize.program import Program
from jaxbeam.optimize.result import LIMIT_TOLERANCE
from jaxbeam.optimize.sqp import FIRST_RADIUS
from jaxbeam.runtime.settings import with_default_settings

_REPAIR_ITERATIONS = 100
"""These converge as Newton's method does, if they do at all."""
_PATIENCE, _LEAST_GAIN, _LEAST_FIT_GAIN = 10, 1e-6, 1e-4
"""Gains that no user would wait for. A fit to noisy points is known less closely."""


class Search:
    """From one start. `best` is the best point so far, and `rank` says how good it is."""

    def __init__(
        self,
        program: Program,
        x: np.ndarray,
        optimizer: optax.GradientTransformation | None,
        limit: int,
        radius: float = FIRST_RADIUS,
    ) -> None:
        self._radius = radius
        self.program, self.iterations, self.settled, self.over = program, 0, False, False
        self.best, self.rank, self.miss = x, (np.inf, np.inf), np.inf
        self._history: deque[tuple[float, float]] = deque(maxlen=_PATIENCE)
        self._consider(x)
        self._iterates = self._all_steps(x, optimizer, limit)

    def _all_steps(
        self, x: np.ndarray, optimizer: optax.GradientTransformation | None, limit: int
    ) -> Iterator[np.ndarray]:
        program = self.program
        if optimizer is None:
            steps = loops.constrained_steps(program, program.bounded, x, self._radius)
        else:
            steps = loops.penalised_steps(program, x, optimizer)
        least_gain = _LEAST_FIT_GAIN if program.aims.least_squares else _LEAST_GAIN
        crawls = False
        for x in islice(steps, limit):
            yield x
            if crawls := optimizer is None and self._crawls(least_gain):
                break
        self.settled = crawls or self.iterations < limit
        if optimizer is not None or crawls or not self.settled:
            yield from islice(loops.repair_steps(program, self._last), _REPAIR_ITERATIONS)

    def _crawls(self, least_gain: float) -> bool:
        """Whether it has long been all but feasible, and has all but stopped gaining."""
        objectives, violations = zip(*self._history, strict=True)
        steady = max(objectives) - min(objectives) < least_gain
        return len(objectives) == _PATIENCE and steady and max(violations) < 100 * least_gain

    def _consider(self, x: np.ndarray) -> None:
        """Designs that meet the requirements come first, by objective; the others by their miss."""
        model = self.program(x)
        assert model is not None
        violation = model.violations().sum()
        self._history.append((model.objective, violation))
        violation = violation if violation > LIMIT_TOLERANCE / 2 else 0.0
        # The last iterate is the most exact, so it wins over one that only gains by its slack.
        if (violation, model.objective - LIMIT_TOLERANCE * 10) <= self.rank:
            self.best, self.rank = x, (violation, model.objective)
            self.miss = model.violations().max(initial=0.0)
            self.program.keep(x)
        self._last = x

    def curve_tables(self) -> list[np.ndarray]:
        """For each curve, its measure in the rows that it reads, with the derivatives beside."""
        return (self.program.tables(self.best) or [])[len(self.program.scales) :]

    @with_default_settings
    def advance(self) -> None:
        if (x := next(self._iterates, None)) is None:
            self.over = True
            return
        self.iterations += 1
        self._consider(x)


def leader(searches: list[Search]) -> Search:
    return min(searches, key=lambda search: search.rank)


def run_together(searches: list[Search], should_stop: Callable[[], bool]) -> bool:
    """One iteration of each at a time, on every core. Whether they all came to their end."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        while running := [search for search in searches if not search.over]:
            if should_stop():
                return False
            list((pool.map if len(running) > 1 else map)(Search.advance, running))
    return True
