"""Derivatives of a fatigue factor: of the table of its cycle, and then through that table."""

from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solve import solution_of
from jaxbeam.assembly import meshing
from jaxbeam.measures import cycles, fatigue
from jaxbeam.measures.catalogue import SECTION_TABLE, find_measure
from jaxbeam.measures.cycles import Cycle, Leg, Manner
from jaxbeam.model.case import Case
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.optimize.goals import Reading, stretch_limits
from jaxbeam.optimize.locating import Locator
from jaxbeam.optimize.rates import RateReader, Rates
from jaxbeam.optimize.tangents import DIRECTIONS, Change
from jaxbeam.runtime.arrays import repeat_last, xp
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.forward import Dual, with_changes

_ALIKE, _OF_ACCOUNT = 1e-8, 0.7
"""The travel between the ends counts if it changes a part that comes so near to the worst."""
_USUAL_STRETCHES = 64
"""For the factor as one number. So many that none holds two peaks."""


@partial(jit_heavy, static=("manner",))
def _usage_rates(given: Dual, switches: Array, count: Array, manner: Manner) -> Array:
    def peaks(own: tuple[Array, Array]) -> Array:
        return fatigue.usage_peaks(own[0], switches, own[1], count, manner).ravel()

    return with_changes(peaks, given).changes


def _limits(cycle: Cycle, table: Array, rates: Array, stretches: int) -> tuple[Array, Array]:
    """With their rates, since a step in the section or a load may move."""
    edges = (
        cycles.edges_in(table),
        np.stack([*map(cycles.edges_in, xp.moveaxis(rates, -1, 0))], -1),
    )
    places = [
        (-point, leg.found.mesh.edge_of(xp.arange(leg.structure.breaks.size)))
        for point, leg in enumerate(cycle.legs)
    ]
    breaks, moves = (np.concatenate([own[place] for place in places]) for own in edges)
    order = np.argsort(breaks, kind="stable")
    limits, still = (
        stretch_limits(xp.array(own), stretches) for own in (breaks[order], 0 * breaks)
    )
    return limits, xp.stack([stretch_limits(own, stretches) - still for own in moves[order].T], -1)


class TrialReader(RateReader):
    """A `RateReader` that takes fatigue factors too."""

    def __init__(
        self, template: Case, change: Change, stops: Array, readings: tuple[Reading, ...]
    ) -> None:
        self._of_cycle = [_is_of_cycle(template, reading) for reading in readings]
        others = (r for r, own in zip(readings, self._of_cycle, strict=True) if not own)
        super().__init__(template, change, stops, tuple(others))
        self._all, self._legs = readings, dict[tuple[str | None, int], RateReader]()

    def _table_rates(self, values: np.ndarray, leg: Leg, rows: np.ndarray) -> tuple[Any, Any]:
        stops = xp.array(leg.stops)
        if (key := (leg.case._selected, rows.size)) not in self._legs:
            own = in_load_case(self._template, key[0]).replace({"analysis.path": "load"})
            reading = Reading(SECTION_TABLE, tuple(rows.tolist()))
            self._legs[key] = RateReader(own, self._change, stops, (reading,))
        locator = Locator(solution_of(leg.case, leg.found, leg.structure, stops))
        (numbers,), (rates,) = self._legs[key](values, leg.found, locator)
        return numbers, rates

    def _usage(self, values: np.ndarray, reading: Reading, locator: Locator) -> tuple[Any, Any]:
        (span, cycle), stretches = locator.inputs(reading), reading.stretches or _USUAL_STRETCHES
        limits = stretch_limits(cycle.limits("breaks"), stretches)
        rows = [leg.rows for leg in cycle.legs]
        parts = fatigue.usage(cycle, span, limits)
        if len(cycle.table) > 2:
            at_ends = fatigue.usage(cycle._replace(table=cycle.table[[0, -1]]), span, limits)
            differs = (abs(at_ends - parts) > _ALIKE * parts) & (parts > _OF_ACCOUNT * parts.max())
            rows = rows if differs.any() else [rows[0][[0, -1]]]
        read = (self._table_rates(values, *own) for own in zip(cycle.legs, rows, strict=True))
        table, rates = (
            cycles.as_table([*own], [r.size for r in rows]) for own in zip(*read, strict=True)
        )
        limits, moves = _limits(cycle, table, rates, stretches)
        room, count = fatigue.room_for_limits(table, limits.size), xp.array(limits.size - 1)
        given, blocks = (table, repeat_last(limits, room)), []
        for first in range(0, values.size, DIRECTIONS):
            chosen = np.eye(DIRECTIONS, values.size, first)
            changes = tuple(
                np.tensordot(chosen, a, (1, -1)) for a in (rates, repeat_last(moves, room))
            )
            blocks.append(_usage_rates(Dual(given, changes), cycle.switches, count, cycle.manner))
        rates = np.concatenate(blocks)[: values.size, : parts.size].T
        rates = np.where(fatigue.within_span(limits, span)[:, None], rates, 0.0)
        if not reading.stretches:
            factor = locator.numbers(reading)[:1]
            parts, rates = factor, -(factor**2) * rates[None, parts.argmax()]
        return np.tile(parts, len(reading.rows)), np.tile(rates, (len(reading.rows), 1))

    def __call__(self, values: np.ndarray, found: meshing.Pass, locator: Locator) -> Rates:
        usual = super().__call__(values, found, locator) if self._asked else ([], [])
        others = zip(*usual, strict=True)
        read = [
            self._usage(values, reading, locator) if of_cycle else next(others)
            for reading, of_cycle in zip(self._all, self._of_cycle, strict=True)
        ]
        return [numbers for numbers, _ in read], [rates for _, rates in read]


def _is_of_cycle(case: Case, reading: Reading) -> bool:
    named = isinstance(reading.measure, str)
    return named and find_measure(case, str(reading.measure)).search is cycles.find_cycle
