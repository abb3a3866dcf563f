"""A design as a smooth, well-scaled nonlinear program in the unit box."""

from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.analysis import meshing
from jaxbeam.analysis.solve import assemble, solve_at
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize.goals import Goal, Reading, read
from jaxbeam.optimize.variables import Layout, Space, unpack
from jaxbeam.shooting.path import Outcome

# Limits are aimed at from just inside, so that the result does not overstep them by a rounding.
_MARGIN = 5e-8
_TANGENTS_AT_ONCE = 32


class Model(NamedTuple):
    """At one point: minimise `objective` with `constraints` <= 0, or = 0 where `equal`."""

    objective: float
    gradient: np.ndarray
    constraints: np.ndarray
    jacobian: np.ndarray
    equal: np.ndarray
    group: np.ndarray
    """Which goal each constraint belongs to, counted from 0."""

    def violations(self, constraints: np.ndarray | None = None) -> np.ndarray:
        """The worst violation within each group."""
        constraints = self.constraints if constraints is None else constraints
        worst = np.zeros(self.group.max(initial=-1) + 1)
        np.maximum.at(worst, self.group, np.where(self.equal, abs(constraints), constraints))
        return worst


@partial(jax.jit, static_argnames=("layout", "readings"))
def _read_with_rates(
    template: Case,
    values: Array,
    found: meshing.Pass,
    stops: Array,
    layout: Layout,
    readings: tuple[Reading, ...],
) -> tuple[list[Array], list[Array]]:
    def read_all(values: Array) -> list[Array]:
        solution = assemble(template.replace(unpack(layout, values)), found, stops)
        return [read(reading, solution) for reading in readings]

    numbers, derivative = jax.linearize(read_all, values)
    sizes = [number.size for number in numbers]
    if sum(sizes) < values.size:
        transposed = jax.linear_transpose(lambda v: jnp.concatenate(derivative(v)), values)
        rates = jax.vmap(transposed)(jnp.eye(sum(sizes)))[0]
        return numbers, jnp.split(rates, np.cumsum(sizes)[:-1])
    # Batches of one size: a remainder would be compiled separately.
    batches = -(-values.size // _TANGENTS_AT_ONCE)
    size = -(-values.size // batches)
    directions = jnp.eye(batches * size, values.size).reshape(batches, size, -1)
    rates = lax.map(jax.vmap(derivative), directions)
    return numbers, [rate.reshape(batches * size, -1)[: values.size].T for rate in rates]


class _Scale(NamedTuple):
    """value -> gain (asinh(value / knee) - offset): a logarithm that may pass through zero."""

    knee: float
    gain: float
    offset: float

    def __call__(self, value: Any, xp: Any = np) -> Any:
        return self.gain * (xp.arcsinh(value / self.knee) - self.offset)

    def slope(self, value: np.ndarray) -> np.ndarray:
        return self.gain / np.hypot(value, self.knee)


def _scale_for(goal: Goal, values: np.ndarray, rates: np.ndarray) -> _Scale:
    """Chosen so that a constraint near its target reads as the relative miss."""
    size, sway = abs(values).max(), abs(rates).sum(axis=1).max()
    size = size if size > 1e-6 * sway else sway
    sense = goal.sense or 1
    if goal.target is None:
        knee = 0.1 * size or 1.0
        return _Scale(knee, sense, 0.0)
    if goal.target == 0:
        return _Scale(size or 1.0, sense, 0.0)
    knee = 0.3 * min(abs(goal.target), size or np.inf)
    aim = goal.target - goal.sense * _MARGIN * abs(goal.target)
    return _Scale(knee, sense * np.hypot(aim, knee) / abs(aim), np.arcsinh(aim / knee))


class Program:
    """Evaluates the goals and their exact derivatives at coordinates `x`.

    An objective with many entries, such as the stress in each stretch, is minimised as their
    largest: one more coordinate, unbounded, is a ceiling on them all and is itself the objective.
    """

    def __init__(self, space: Space, stops: np.ndarray, goals: list[Goal]) -> None:
        self.space, self.stops, self.goals = space, stops, goals
        self._template = space.template
        self._readings = tuple(goal.reading for goal in goals)
        self._scales: list[_Scale] = []
        self._has_ceiling = False
        self._mesh = None
        self._recent: dict[bytes, Model | None] = {}

    def begin(self, coordinates: np.ndarray) -> np.ndarray | None:
        """Fix the scales at a starting point and return its `x`, or None if it fails."""
        if (raw := self._raw(coordinates)) is None:
            return None
        self._scales = [_scale_for(*parts) for parts in zip(self.goals, *raw, strict=True)]
        self._has_ceiling = self.goals[0].target is None and raw[0][0].size > 1
        if self._has_ceiling:
            return np.append(coordinates, self._scales[0](raw[0][0]).max())
        return coordinates

    @property
    def bounded(self) -> np.ndarray:
        """Which coordinates must stay from 0 to 1."""
        size = self.space.start.size
        return np.arange(size + self._has_ceiling) < size

    @property
    def typical_sizes(self) -> list[float]:
        """Of each goal at the start, for judging one whose target is zero."""
        return [scale.knee for scale in self._scales]

    def values_at(self, x: np.ndarray) -> np.ndarray:
        return self.space.box.exact_values(x[: self.space.start.size])

    def _raw(self, x: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]] | None:
        values, layout, stops = self.values_at(x), self.space.layout, cast(Array, self.stops)
        try:
            case = self._template.replace(unpack(layout, values))
            found = meshing.follow_known(case, stops, self._mesh)
        except CaseError:
            return None
        if int(found.path.outcome) != Outcome.FINISHED:
            return None
        # Keeping the mesh spares its refinement, and keeps the functions smooth.
        self._mesh = found.mesh
        numbers, rates = jax.device_get(
            _read_with_rates(self._template, values, found, stops, layout, self._readings)
        )
        for index, goal in enumerate(self.goals):
            # A beam that never buckles, or is rigid, meets any least value with room to spare.
            if goal.sense < 0 and goal.target is not None:
                endless = numbers[index] == np.inf
                numbers[index] = np.where(endless, 1e3 * abs(goal.target) + 1, numbers[index])
                rates[index] = np.where(endless[:, None], 0.0, rates[index])
        if not all(np.isfinite(array).all() for array in (*numbers, *rates)):
            return None
        return numbers, [rate * self.space.box.rates(values) for rate in rates]

    def _arrange(self, scaled: list[Any], ceiling: Any, xp: Any) -> tuple[Any, Any]:
        """The objective and constraints from the scaled goals; their derivatives likewise."""
        if self._has_ceiling:
            return ceiling, xp.concatenate([scaled[0] - ceiling, *scaled[1:]])
        if self.goals[0].target is None:
            return scaled[0][0], xp.concatenate([scaled[0][:0], *scaled[1:]])
        return 0 * scaled[0][0], xp.concatenate(scaled)

    def _model(self, x: np.ndarray) -> Model | None:
        if (raw := self._raw(x)) is None:
            return None
        scaled = [scale(value) for scale, value in zip(self._scales, raw[0], strict=True)]
        rates = [
            np.pad(scale.slope(value)[:, None] * rate, ((0, 0), (0, int(self._has_ceiling))))
            for scale, value, rate in zip(self._scales, *raw, strict=True)
        ]
        objective, constraints = self._arrange(scaled, x[-1], np)
        gradient, jacobian = self._arrange(rates, np.eye(x.size)[-1], np)
        skipped = int(self.goals[0].target is None and not self._has_ceiling)
        sizes = np.array([value.size for value in scaled[skipped:]], int)
        equal = np.repeat(np.array([goal.sense == 0 for goal in self.goals[skipped:]], bool), sizes)
        group = np.repeat(np.arange(sizes.size), sizes)
        return Model(float(objective), gradient, constraints, jacobian, equal, group)

    def __call__(self, x: np.ndarray) -> Model | None:
        """None where the beam cannot be solved."""
        x = np.asarray(x)
        if (key := x.tobytes()) not in self._recent:
            self._recent = dict(list(self._recent.items())[-3:]) | {key: self._model(x)}
        return self._recent[key]

    def traced(self, x: Array) -> tuple[Array, Array]:
        """The objective and constraints as a JAX function, for an optimiser's own line search."""
        values = self.space.box.values(x[: self.space.start.size], jnp)
        solution = solve_at(self._template.replace(unpack(self.space.layout, values)), self.stops)
        scaled = [
            scale(read(reading, solution), jnp)
            for scale, reading in zip(self._scales, self._readings, strict=True)
        ]
        return self._arrange(scaled, x[-1], jnp)
