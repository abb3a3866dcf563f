"""The last stage of forward derivatives: of each family of measures."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from jaxtyping import Array

from jaxbeam.continuation.path import Path
from jaxbeam.continuation.survey import REGULAR, with_phase
from jaxbeam.measures import outline, stress, totals
from jaxbeam.measures.buckling import Buckle
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.measure import Measure
from jaxbeam.measures.points import body_point_motion, end_motion, end_wrench, ground_wrench
from jaxbeam.measures.stability import loads_of
from jaxbeam.measures.steps import ForwardSteps, Tabulated
from jaxbeam.model.case import Case
from jaxbeam.optimize import spectra
from jaxbeam.optimize.goals import Reading
from jaxbeam.optimize.locating import Located, Locator, Stencil
from jaxbeam.optimize.points import Point, at_fixed_loads, in_blocks, on_stencil
from jaxbeam.optimize.stress_rates import Stresses
from jaxbeam.optimize.tangents import DIRECTIONS, Arrays, Asked, Lowered, as_dual
from jaxbeam.rods.arrays import Dynamics, Local
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import compiling_ahead, jit_heavy
from jaxbeam.runtime.cores import side_by_side
from jaxbeam.runtime.forward import Dual, with_changes
from jaxbeam.runtime.modules import altered, cached_property
from jaxbeam.runtime.searches import stacked_trees

Read = tuple[Any, Any]
"""Numbers with the axes point and part, and their rates with one more for the directions."""

_TOTALS = {totals.length: "length", totals.volume: "volume", totals.mass: "mass"}
"""The lowering has these outright."""
_AT_ENDS = end_motion, end_wrench, body_point_motion, ground_wrench
_UNLOADED = outline.tapers, outline.bends


def _function_of(case: Case, reading: Reading) -> Callable[..., Any]:
    measure = find_measure(case, str(reading.measure))
    return measure.worst.parts if reading.stretches and measure.worst else measure.function


def _without_obstacles(arrays: Arrays) -> Arrays:
    """So that the kernel is that of a part with no outlines."""
    return arrays._replace(geometry=altered(arrays.geometry, obstacles=()))


def is_quick(case: Case, reading: Reading) -> bool:
    """Whether its derivatives need no series of the states in each direction."""
    function = _function_of(case, reading)
    return function in (*_TOTALS, *_AT_ENDS, *_UNLOADED, stress.stresses)


@partial(jit_heavy, static=("function",))
def _measured(
    inputs: Dual,
    stretches: Array,
    rows: tuple[Array, ...],
    count: Array,
    function: Callable[..., Array],
) -> Read:
    def at_row(point: Point) -> Dual:
        def read(given: tuple[tuple[Arrays, Asked], Array, Array]) -> Array:
            ((rod, edges, geometry), (limits, arguments, dynamics)), states, load = given
            nothing = Path(*[cast(Any, None)] * len(Path._fields))
            solved = Equilibria(rod, edges, nothing, xp.zeros(1, int))
            solved = solved.at(load[None], states[None], point.preloading)
            unloaded = Tabulated(geometry, cast(Dynamics, dynamics))
            if limits is None:
                return function(ForwardSteps(solved, unloaded, None), *arguments).ravel()
            return function(ForwardSteps(solved, unloaded, stretches), limits, *arguments).ravel()

        own = Dual(point.states, point.changes), Dual(point.load, point.load_changes)
        return with_changes(read, Dual.of(inputs, *own))

    return map_first(at_row, Point(*rows), count)


class _Reader:
    """Of one trial, in one block of directions. All its blocks share their `stresses`."""

    def __init__(
        self,
        case: Case,
        lowered: Lowered,
        path: Path,
        locator: Locator | None,
        stresses: dict[int, Stresses],
    ) -> None:
        self.case, self.lowered, self.path, self._stresses = case, lowered, path, stresses
        self.locator = cast(Locator, locator)
        self.rows: dict[int, Point] = {}

    @cached_property
    def arrays(self) -> Dual:
        return as_dual(self.lowered.inputs[0], self.lowered.changes[0])

    @cached_property
    def _without_tables(self) -> Dual:
        """The changes of the rod's tables are most of the work, and a quick measure reads none."""
        moved = self.lowered.changes[0]
        still = Local(*[cast(Any, None)] * len(Local._fields))
        tables = {"segments": moved.rod.segments._replace(coefficients=still), "interior": still}
        rod = altered(moved.rod, **tables)
        return as_dual(self.lowered.inputs[0], moved._replace(rod=rod))

    @property
    def rod(self) -> Dual:
        return Dual(*(own.rod for own in self.arrays))

    def _asked(self, index: int) -> Dual:
        return as_dual(*(own[1][index] for own in self.lowered[:2]))

    def _with_room(self, tree: Any) -> Any:
        return self.locator.with_room(tree, self.lowered.rod.capacity)

    def at_rows(self, rows: list[int]) -> list[Point]:
        new = sorted(set(rows) - set(self.rows))
        given = [(self.path.loads[row], self.path.states[row], np.False_) for row in new]
        self.rows |= zip(new, at_fixed_loads(self.lowered, given), strict=True)
        return [self.rows[row] for row in rows]

    def at_stencil(self, stencil: Stencil) -> list[Point]:
        return on_stencil(self.rod, self._with_room(stencil))

    def at_located(self, located: Located) -> list[Point]:
        found = at_fixed_loads(self.lowered, [self._with_room(own[:3]) for own in located.points])
        return found + [point for own in located.stencils for point in self.at_stencil(own)]

    def part(self, index: int, preloading: Any = np.False_) -> spectra.Part:
        dynamics = Dual(*(own.dynamics for own in self._asked(index)))
        return spectra.Part(
            self.rod._replace(value=with_phase(self.rod.value, preloading)), dynamics
        )

    def on_path(self, part: spectra.Part, point: Point) -> Dual:
        own = Dual(point.states, point.changes), Dual(point.load, point.load_changes)
        return spectra.on_path(Dual.of(part.rod, *own))

    def on_tangent(self, load: Array, from_start: bool = False) -> Dual:
        ends = stacked_trees(self.at_rows([0, 0 if from_start else self.path.loads.size - 1]))
        changes = ends.changes.swapaxes(0, 1), ends.load_changes.T
        return spectra.on_tangent(Dual.of(self.rod, Dual((ends.states, ends.load), changes)), load)

    def _frequencies(self, index: int, measure: Measure, point: Point, count: int | None) -> Read:
        found, numbers = self.locator.found(measure, point[:3])
        numbers, part = numbers[:count], self.part(index, point.preloading)
        return numbers, part.frequency_rates(self.on_path(part, point), found, numbers)

    def _buckling_rates(self, index: int, found: Buckle, is_lateral: bool) -> Array:
        part = self.part(index)
        if found.is_met and not is_lateral:
            return self.at_stencil(self.locator.first_critical())[0].load_changes
        if not found.is_smooth:
            return xp.zeros(DIRECTIONS)
        if found.is_met:
            given = found.load, self._with_room(found.states), np.False_
            (own,) = at_fixed_loads(self.lowered, [given])
            point = self.on_path(part, own)
        else:
            point = self.on_tangent(found.load, bool(found.is_from_start))
        along = self.locator.tangent(found)
        capacity = self.rod.value.capacity
        along = self._with_room(along)._replace(series=along.series[:capacity])
        return part.buckling_rates(point, along, is_lateral)

    def _buckling(self, index: int, measure: Measure, point: Point, count: int | None) -> Read:
        found, numbers = self.locator.found(measure, point[:3])
        least = int(xp.argmin(loads := loads_of(found)))
        # One that is far above stands in proportion to the least.
        is_far = numbers < loads
        sources = np.array([least]) if count else np.where(is_far, least, np.arange(loads.size))
        rates = {i: self._buckling_rates(index, found[i], bool(i)) for i in set(sources)}
        gains = np.where(is_far, numbers / max(loads[least], 1.0), 1.0)[:, None]
        rates = xp.stack([rates[source] for source in sources])
        return (numbers[least, None], rates) if count else (numbers, gains * rates)

    def _total(self, name: str, count: int) -> Read:
        value, change = (getattr(own[0].geometry, name) for own in self.lowered[:2])
        rates = np.zeros(DIRECTIONS) if change is None else change[:DIRECTIONS]
        return np.full((count, 1), value), np.tile(rates, (count, 1, 1))

    def measured(self, index: int, reading: Reading, points: list[Point]) -> Read:
        measure = find_measure(self.case, str(reading.measure))
        function = _function_of(self.case, reading)
        if measure.search:
            read = self._frequencies if measure.is_of_point else self._buckling
            count = 1 if function is measure.function else None
            return stacked_trees([read(index, measure, point, count) for point in points])
        if function in _TOTALS:
            return self._total(_TOTALS[function], len(points))
        if function is stress.stresses:
            if index not in self._stresses:
                self._stresses[index] = Stresses(self.lowered, index, points)
            return self._stresses[index].read(self.lowered, points)
        arrays = self._without_tables if function in _AT_ENDS + _UNLOADED else self.arrays
        if not str(reading.measure).endswith("clearance"):
            arrays = Dual(*map(_without_obstacles, arrays))
        asked, count = self._asked(index), self.lowered.stretches[index]
        given = Dual.of(arrays, asked), count
        numbers, rates = in_blocks(lambda *rows: _measured(*given, *rows, function), points)
        limits = asked.value.limits
        parts = None if limits is None else numbers.shape[1] // (limits.size - 1) * count
        return numbers[:, :parts], rates[..., :parts].swapaxes(1, 2)

    def read(self, readings: tuple[Reading, ...], located: list[Located | None]) -> list[Read]:
        """With the first two axes as one."""
        pairs = list(zip(readings, located, strict=True))
        self.at_rows([row for reading, own in pairs if own is None for row in reading.rows])

        def of_reading(index: int, reading: Reading, own: Located | None) -> Read:
            if own:
                return own.numbers, own.rates_from(
                    self.measured(index, reading, self.at_located(own))[1]
                )
            numbers, rates = self.measured(index, reading, self.at_rows(list(reading.rows)))
            return numbers.ravel(), rates.reshape(-1, DIRECTIONS)

        return [of_reading(index, *pair) for index, pair in enumerate(pairs)]


def read_with_rates(
    case: Case,
    lowered: list[Lowered],
    path: Path,
    readings: tuple[Reading, ...],
    locator: Locator | None,
    located: list[Located | None],
) -> tuple[list[Array], list[Array], dict[int, Array]]:
    """For named measures of a finished path; with the rates of the states in the rows they read.

    Spare directions give zeros.
    """
    stresses = dict[int, Stresses]()
    readers = [_Reader(case, own, path, locator, stresses) for own in lowered]
    blocks = [readers[0].read(readings, located)]  # which finds the stresses
    blocks += side_by_side(lambda reader: reader.read(readings, located), readers[1:])
    rates = [xp.hstack([rate for _, rate in own]) for own in zip(*blocks, strict=True)]
    moved = {row: xp.vstack([own.rows[row].changes for own in readers]) for row in readers[0].rows}
    return [numbers for numbers, _ in blocks[0]], rates, moved


def compile_shared(
    case: Case, lowered: Lowered, path: Path, readings: tuple[Reading, ...], locator: Locator
) -> None:
    """Begin on the kernels that `read_with_rates` shares among designs, and on no other.

    The last of the `readings` must be of a frequency.
    """
    reader, stencil = _Reader(case, lowered, path, locator, {}), locator.first_critical()
    part = reader.part(-1)
    with compiling_ahead():  # what compiles longest must not be left to the end
        for kind in (stencil.extreme.kind, xp.array(REGULAR)):
            reader.at_stencil(stencil._replace(extreme=stencil.extreme._replace(kind=kind)))
        point = reader.on_tangent(xp.ones(()))
        for is_lateral in {False, part.dynamics.value.lateral is not None}:
            part.buckling_rates(point, point.value, is_lateral)
        reader.read(readings, [None] * len(readings))
