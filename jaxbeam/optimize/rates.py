"""Readings of a solved case, with their exact derivatives by some values that change it."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import assemble
from jaxbeam.assembly import meshing, needs
from jaxbeam.continuation import stencils
from jaxbeam.continuation.survey import Points, with_phase
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.readout import traced_steps
from jaxbeam.model.case import Case, profiles_of
from jaxbeam.model.profile import Formula
from jaxbeam.optimize import tangents
from jaxbeam.optimize.goals import Reading, parts_read, read
from jaxbeam.optimize.locating import Located, Locator, Stencil
from jaxbeam.optimize.reader import is_quick, read_with_rates
from jaxbeam.optimize.tangents import Change
from jaxbeam.optimize.warm_start import WarmStart, corrected
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.compiling import compiling_ahead, jit_heavy
from jaxbeam.runtime.searches import stacked_trees
from jaxbeam.shooting.implicit import as_roots
from jaxbeam.shooting.mesh import Mesh

Rates = tuple[list[Any], list[Any]]
"""For each reading its numbers, and their derivatives with a column for each value."""

_TANGENTS_AT_ONCE = 48
"""With more, memory grows and speed does not."""


_MET: set[Hashable] = set()
"""The kinds of trial whose kernels this process has begun to compile."""


def suits_shared_kernels(case: Case, readings: tuple[Reading, ...]) -> bool:
    return not (
        any(isinstance(profile, Formula) for profile in profiles_of(case).values())
        or any(callable(reading.measure) for reading in readings)
        or case.solver.bounds is not None
    )


def needs_locator(case: Case, readings: tuple[Reading, ...]) -> bool:
    named = (find_measure(case, r.measure) for r in readings if isinstance(r.measure, str))
    return any(own.search or own.running for own in named)


class _Sites(NamedTuple):
    """The points and the stencils of a `Located`, each along a leading axis if there are any."""

    points: Points | None
    stencils: Stencil | None


def _read_at(reading: Reading, solution: Solution, sites: _Sites) -> Array:
    """All its parts at each of the points, and then at the four of each stencil."""
    case, solved = solution._case, solution._equilibria

    def at(loads: Array, states: Array, preloading: Array) -> Array:
        steps = traced_steps(case, solved.at(loads, states, preloading))
        return parts_read(reading, case, steps, solution._breaks).ravel()

    def at_point(point: Points) -> Array:
        loads, rod = point.load[None], with_phase(solved.rod, point.preloading)
        return at(loads, as_roots(rod, loads, point.states[None]), point.preloading)

    def at_stencil(own: Stencil) -> Array:
        return at(*stencils.moving(solved.rod, *own, True), own.extreme.point.preloading)

    ways = zip((at_point, at_stencil), sites, strict=True)
    return jnp.concatenate([lax.map(way, own).ravel() for way, own in ways if own])


@partial(jit_heavy, static=("change", "readings"))
def _in_one_program(
    template: Case,
    values: Array,
    found: meshing.Pass,
    stops: Array,
    sites: list[_Sites | None],
    change: Change,
    readings: tuple[Reading, ...],
) -> Rates:
    """Compiled for this very case. It can hold a user's functions, and can work in reverse."""

    def read_all(values: Array) -> list[Array]:
        solution = assemble(change(template, values), found, stops)
        return [
            read(reading, solution) if own is None else _read_at(reading, solution, own)
            for reading, own in zip(readings, sites, strict=True)
        ]

    if values.size <= _TANGENTS_AT_ONCE:  # this way compiles fastest
        along = jax.vmap(lambda direction: jax.jvp(read_all, (values,), (direction,)), 0, (None, 1))
        return along(jnp.eye(values.size))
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


class RateReader:
    """For `change(template, values)`, as solved at the `stops`, for one trial after another."""

    def __init__(
        self, template: Case, change: Change, stops: Array, readings: tuple[Reading, ...]
    ) -> None:
        self._template, self._case, self._change = template, template, change
        self.room, self.shares = 0, False
        """Its capacity for segments, and whether it uses the kernels that all designs share."""
        self._asked, self._points = readings, 0
        self.starts_warm, self._tolerance = False, template.solver.tolerance
        """Whether a trial may be solved from the states of the last."""
        self._last: WarmStart | None = None
        # Each row costs a derivative. A buckling factor needs the first and the last.
        asked = [row % stops.size for reading in readings for row in reading.rows]
        self._rows = np.unique([0, stops.size - 1, *asked])
        self._stops = stops[self._rows]
        self._readings = tuple(
            r._replace(rows=tuple(self._rows.searchsorted(np.array(r.rows) % stops.size).tolist()))
            for r in readings
        )

    def _can_share(self, values: np.ndarray, found: meshing.Pass) -> bool:
        if not suits_shared_kernels(self._case, self._readings):
            return False
        are_quick = all(is_quick(self._case, reading) for reading in self._readings)
        is_small = found.mesh.used <= tangents.CAPACITIES[-1]
        return bool(is_small and (are_quick or values.size <= _TANGENTS_AT_ONCE))

    def _lower(self, values: np.ndarray, mesh: Mesh) -> list[tangents.Lowered]:
        return tangents.lower_with_rates(self._template, values, mesh, self._change, self._readings)

    def _read(
        self,
        values: np.ndarray,
        lowered: list[tangents.Lowered],
        found: meshing.Pass,
        locator: Locator | None,
    ) -> Rates:
        given = found.path, self._readings, locator, self._located(locator)
        numbers, rates, moved = read_with_rates(self._case, lowered, *given)
        self._last = WarmStart.at(values, found, lowered[0].rod, moved)
        return numbers, [rate[:, : values.size] for rate in rates]

    def near_the_last(self, values: np.ndarray) -> Rates | None:
        """Solved from the last trial's states, where that is safe."""
        if (last := self._last) is None or not self.starts_warm:
            return None
        lowered = self._lower(values, last.found.mesh)
        is_sound = lowered[0].is_sound
        found = last.solved(values, lowered[0].rod, self._tolerance) if is_sound else None
        return found and self._read(values, lowered, found, None)

    def _located(self, locator: Locator | None) -> list[Located | None]:
        return [locator and locator.located(reading) for reading in self._asked]

    def _alone(self, values: np.ndarray, found: meshing.Pass, locator: Locator) -> Rates:
        located = self._located(locator)
        # Never fewer, since another number compiles anew.
        self._points = max(
            self._points, *(-(-len(own.points) // 8) * 8 for own in located if own), 0
        )

        def sites_of(own: Located) -> _Sites:
            points = own.points + own.points[-1:] * (self._points - len(own.points))
            sites = _Sites(*(stacked_trees(a) if a else None for a in (points, own.stencils)))  # pyright: ignore[reportArgumentType]
            return locator.with_room(sites, self.room)

        given = self._template, values, found, self._stops
        sites = [own and sites_of(own) for own in located]
        numbers, rates = _in_one_program(*given, sites, self._change, self._readings)
        for index, own in ((i, own) for i, own in enumerate(located) if own):
            first = self._points * bool(own.points)
            rate = rates[index].reshape(first + 4 * len(own.stencils), -1, values.size)
            rate = xp.concatenate([rate[: len(own.points)], rate[first:]])
            numbers[index], rates[index] = own.numbers, own.rates_from(rate)
        return numbers, rates

    def __call__(self, values: np.ndarray, found: meshing.Pass, locator: Locator) -> Rates:
        used, is_first = int(found.mesh.used), not self.room
        if used > self.room:  # it never shrinks, and grows by much: another size compiles anew
            self._case = self._change(self._template, values)
            self.shares = self._can_share(values, found)
            usual = (capacity for capacity in tangents.CAPACITIES if capacity >= used)
            self.room = next(usual) if self.shares else needs.capacity_for(3 * used // 2)
        found, self._last = found.with_rows(self._rows).with_room(self.room), None
        if not self.shares:
            return self._alone(values, found, locator)
        if is_first and (key := (self._readings, self.room, found.path.states.shape)) not in _MET:
            _MET.add(key)
            with compiling_ahead():
                # As lowered in NumPy: the zeros of a kernel that is compiling would say too little.
                lowered = tangents.standing_still(self._case, found.mesh, self._readings)
                blocks = len(self._lower(values, found.mesh))
                self._read(values, [lowered] * blocks, found, locator)
                if self.starts_warm:
                    corrected(lowered.rod, [(found.path.states[0], np.ones(()))], self._tolerance)
        return self._read(values, self._lower(values, found.mesh), found, locator)
