"""A design as a smooth, well-scaled nonlinear program in the unit box.

A "table" holds values in its first column, and their derivatives, if any, in the others.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solve import solve_at
from jaxbeam.continuation.eigenvalues import NEIGHBOURS
from jaxbeam.optimize.evaluation import Evaluator, case_in
from jaxbeam.optimize.fitting import Match
from jaxbeam.optimize.goals import Goal, Reading, read
from jaxbeam.optimize.variables import unpack

# Limits are aimed at from just inside, so that the result does not overstep them by a rounding.
_MARGIN = 5e-8
_LEAST_MISFIT = 1e-9
"""It rounds off the kink that a length has at zero."""


class Model(NamedTuple):
    """At one point: minimise `objective` with `constraints` <= 0, or = 0 where `equal`."""

    objective: float
    gradient: np.ndarray
    constraints: np.ndarray
    jacobian: np.ndarray
    equal: np.ndarray
    group: np.ndarray
    """Which goal each constraint belongs to, counted from 0."""
    residuals: np.ndarray | None = None
    """The table whose length is the objective, where that is a least-squares misfit."""
    ranked: tuple[np.ndarray, ...] = ()
    """Sets of constraints that are in order of size, as frequencies are."""
    has_rates: bool = True

    def aligned(self, before: "Model", change: np.ndarray) -> "Model":
        """With each ranked constraint where it stood `before` the step, as told by its gradient."""
        order = np.arange(self.constraints.size)
        for rows in self.ranked:
            from scipy.optimize import linear_sum_assignment  # slow to import

            expected = before.constraints[rows] + before.jacobian[rows] @ change
            turns = np.linalg.norm(before.jacobian[rows, None] - self.jacobian[rows], axis=-1)
            misses = (expected[:, None] - self.constraints[rows]) ** 2
            order[rows] = rows[linear_sum_assignment(misses + turns**2 * (change @ change))[1]]
        return self._replace(constraints=self.constraints[order], jacobian=self.jacobian[order])

    def violations(self, constraints: np.ndarray | None = None) -> np.ndarray:
        """The worst violation within each group."""
        constraints = self.constraints if constraints is None else constraints
        worst = np.zeros(self.group.max(initial=-1) + 1)
        np.maximum.at(worst, self.group, np.where(self.equal, abs(constraints), constraints))
        return worst


class Aims(NamedTuple):
    objective: Goal | None
    limits: list[Goal]
    matches: list[Match]

    @property
    def goals(self) -> list[Goal]:
        return [self.objective, *self.limits] if self.objective else self.limits

    @property
    def readings(self) -> tuple[Reading, ...]:
        return tuple(aim.reading for aim in (*self.goals, *self.matches))

    @property
    def least_squares(self) -> bool:
        """Whether the misfit is minimised. An objective waits until every curve has its limits."""
        unlimited = any(match.allowed is None for match in self.matches)
        return unlimited or (self.objective is None and bool(self.matches))


class Scale(NamedTuple):
    """value -> gain (asinh(value / knee) - offset): a logarithm that may pass through zero."""

    knee: float
    gain: float
    offset: float

    def __call__(self, table: Any, xp: Any) -> Any:
        values, rates = table[:, :1], table[:, 1:]
        scaled = xp.arcsinh(values / self.knee) - self.offset
        return self.gain * xp.hstack([scaled, rates / xp.hypot(values, self.knee)])


def scale_for(goal: Goal, table: np.ndarray) -> Scale:
    """Chosen so that a constraint near its target reads as the relative miss."""
    size, sway = (own.max(initial=0.0) for own in (abs(table[:, 0]), abs(table[:, 1:]).sum(axis=1)))
    size = size if size > 1e-6 * sway else sway
    sense = goal.sense or 1
    if goal.target is None:
        return Scale(0.1 * size or 1.0, sense, 0.0)
    if goal.target == 0:
        return Scale(size or 1.0, sense, 0.0)
    knee = 0.3 * min(abs(goal.target), size or np.inf)
    aim = goal.target - goal.sense * _MARGIN * abs(goal.target)
    return Scale(knee, sense * np.hypot(aim, knee) / abs(aim), np.arcsinh(aim / knee))


def finite_tables(aims: Aims, tables: list[np.ndarray]) -> list[np.ndarray]:
    """A beam that never buckles, or is rigid, meets any least value with room to spare."""
    tables = list(tables)
    for index, goal in enumerate(aims.goals):
        if goal.sense < 0 and goal.target is not None:
            ample = (1e3 * abs(goal.target) + 1) * np.eye(1, tables[index].shape[1])
            tables[index] = np.where(tables[index][:, :1] == np.inf, ample, tables[index])
    return tables


class Program:
    """Evaluates the aims and their exact derivatives at coordinates `x`.

    An objective with many entries, such as the stress in each stretch, is minimised as their
    largest: one more coordinate, unbounded, is a ceiling on them all and is itself the objective.
    """

    def __init__(self, evaluator: Evaluator, aims: Aims, scales: list[Scale]) -> None:
        self.evaluator, self.aims, self.scales = evaluator, aims, scales
        self._size = evaluator.space.start.size
        self._has_ceiling = False
        self._recent: dict[bytes, list[np.ndarray] | None] = {}
        self._kept: dict[bytes, list[np.ndarray] | None] = {}
        self._last: tuple[bytes, Model | None] = b"", None

    def begin(self, coordinates: np.ndarray) -> np.ndarray | None:
        """The `x` of a starting point, or None if it cannot be solved."""
        if (tables := self.tables(coordinates)) is None:
            return None
        if self.aims.objective and not self.aims.least_squares and len(tables[0]) > 1:
            self._has_ceiling = True
            return np.append(coordinates, self.scales[0](tables[0], np)[:, 0].max())
        return coordinates

    @property
    def bounded(self) -> np.ndarray:
        """Which coordinates must stay from 0 to 1."""
        return np.arange(self._size + self._has_ceiling) < self._size

    def keep(self, x: np.ndarray) -> None:
        """The tables of this point, for good: solved from another start, it might not be found."""
        self._kept = {np.asarray(x)[: self._size].tobytes(): self.tables(x)}

    def with_matches(self, matches: list[Match]) -> "Program":
        other = Program(self.evaluator, self.aims._replace(matches=matches), self.scales)
        other._kept = self._kept
        return other

    def _has_rates(self, x: np.ndarray, with_rates: bool) -> bool:
        is_known = np.asarray(x)[: self._size].tobytes() in self._recent | self._kept
        return with_rates or is_known or not self.evaluator.has_costly_rates

    def tables(self, x: np.ndarray, with_rates: bool = True) -> list[np.ndarray] | None:
        coordinates = np.asarray(x)[: self._size]
        if (key := coordinates.tobytes()) in (known := self._recent | self._kept):
            return known[key]
        tables = self.evaluator(coordinates, with_rates := self._has_rates(x, with_rates))
        tables = tables and finite_tables(self.aims, tables)
        tables = tables if tables and all(np.isfinite(table).all() for table in tables) else None
        if with_rates:
            self._recent = dict(list(self._recent.items())[-3:]) | {key: tables}
        return tables

    def _arrange(self, tables: list[Any], ceiling: Any, xp: Any) -> tuple[Any, list[Any], Any]:
        """The objective's row, a table for each group of constraints, and the residuals."""
        aims, first = self.aims, np.eye(1, ceiling.size)
        groups = [scale(table, xp) for scale, table in zip(self.scales, tables, strict=False)]
        wanted = groups.pop(0) if aims.objective else None
        residuals = []
        for match, table in zip(aims.matches, tables[len(self.scales) :], strict=True):
            misses = match.misses(table, xp) / match.size
            residuals.append(misses / np.sqrt(match.values.size * len(aims.matches)))
            if match.allowed is not None:
                allowed = (match.allowed[:, None] / match.size - _MARGIN) * first
                groups.append(xp.vstack([misses - allowed, -misses - allowed]))
        if aims.least_squares:
            stacked = xp.vstack(residuals)
            squares = stacked[:, 0] @ stacked + _LEAST_MISFIT**2 * first[0]
            return squares / xp.sqrt(squares[0]), groups, stacked
        if self._has_ceiling:
            return ceiling, [*groups, wanted - ceiling], None
        return 0 * ceiling if wanted is None else wanted[0], groups, None

    def _layout(self, sizes: list[int]) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
        """The `equal`, `group` and `ranked` of a model with groups of these sizes."""
        goals = dict(enumerate(self.aims.limits))
        equal = np.array([i in goals and goals[i].sense == 0 for i in range(len(sizes))], bool)
        if self._has_ceiling and self.aims.objective:
            goals[len(sizes) - 1] = self.aims.objective
        ranked = [i for i, goal in goals.items() if self.evaluator.is_ranked(goal.reading)]
        group = np.repeat(np.arange(len(sizes)), np.array(sizes, int))
        sets = np.flatnonzero(np.isin(group, ranked)).reshape(-1, 1 + NEIGHBOURS) if ranked else ()
        return equal[group], group, tuple(sets)

    def __call__(self, x: np.ndarray, with_rates: bool = True) -> Model | None:
        """None where the beam cannot be solved. Derivatives that are not asked for may be zero."""
        if (key := x.tobytes()) == self._last[0]:
            return self._last[1]
        if (tables := self.tables(x, with_rates := self._has_rates(x, with_rates))) is None:
            return None
        if self._has_ceiling:
            tables = [np.column_stack([table, np.zeros(len(table))]) for table in tables]
        objective, groups, residuals = self._arrange(tables, np.append(x[-1], ~self.bounded), np)
        constraints = np.vstack([np.zeros((0, objective.size)), *groups])
        rows = objective[0], objective[1:], constraints[:, 0], constraints[:, 1:]
        equal, group, ranked = self._layout([len(own) for own in groups])
        model = Model(*rows, equal, group, residuals, ranked, with_rates)
        self._last = (key, model) if with_rates else self._last
        return model

    def traced(self, x: Array) -> tuple[Array, Array]:
        """The objective and constraints as a JAX function, for an optimiser's own line search."""
        space = self.evaluator.space
        changes = unpack(space.layout, space.box.values(x[: self._size], jnp))
        case, stops = space.template.replace(changes), self.evaluator.stops
        solved = {
            own: solve_at(case_in(space, case, own), stops) for own in self.evaluator.scenarios
        }
        tables = [
            jnp.concatenate([read(reading, solved[own]) for own in reading.scenarios])[:, None]
            for reading in self.aims.readings
        ]
        objective, groups, _ = self._arrange(tables, x[-1:], jnp)
        return objective[0], jnp.vstack([jnp.zeros((0, 1)), *groups])[:, 0]
