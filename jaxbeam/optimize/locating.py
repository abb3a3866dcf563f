"""What must be searched for in a trial before it is differentiated: peaks, and eigenvalues.

A limit over the whole travel becomes one constraint for each part of its measure in each leg of
the travel, read at that part's own peak (local reduction; Hettich and Kortanek, 1993). So two peaks
that trade places, along the beam or along the travel, make no kink.
"""

from functools import partial
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution, readout_of
from jaxbeam.continuation import stencils
from jaxbeam.continuation.extremes import Samples, highest_by
from jaxbeam.continuation.survey import REGULAR, Points
from jaxbeam.measures import sampling
from jaxbeam.measures.buckling import Buckle, ends_for, tangent_of
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.measure import Measure, Worst
from jaxbeam.measures.readout import Readout
from jaxbeam.measures.stability import ends_of
from jaxbeam.measures.steps import Steps
from jaxbeam.measures.surveying import orders_of
from jaxbeam.measures.travel import Running, tolerance_of
from jaxbeam.optimize.goals import Reading, parts_read, running_of, stretch_limits
from jaxbeam.rods.perturbation import Loaded
from jaxbeam.runtime.arrays import on_host, xp
from jaxbeam.runtime.compiling import compiling_ahead
from jaxbeam.runtime.modules import cached_property

_LEGS = 4
"""Equal ones. The preload is one more."""

_SLACK = 0.1
"""A part that is well below the worst is read to this share of the difference, so that many can be
read at one point."""


class Stencil(NamedTuple):
    extreme: stencils.Extreme
    loads: Array
    states: Array


class Located(NamedTuple):
    """Each number is `weights` times its `part` at the `points`, and then at the stencils' four."""

    numbers: np.ndarray
    part: np.ndarray
    weights: np.ndarray
    points: list[Points]
    stencils: list[Stencil]

    def rates_from(self, at_points: Array) -> np.ndarray:
        """From those with the axes point, part and direction."""
        (number, point), own = np.nonzero(self.weights), np.asarray(at_points)
        terms = self.weights[number, point, None] * own[point, self.part[number]]
        np.add.at(rates := np.zeros((self.part.size, terms.shape[1])), number, terms)
        return rates


def resized(states: Array, capacity: int) -> Array:
    spare = [(0, 0)] * (states.ndim - 2) + [(0, max(capacity + 1 - states.shape[-2], 0)), (0, 0)]
    return xp.pad(states[..., : capacity + 1, :], spare)


def _legs(orders: np.ndarray, last: float, has_preload: bool) -> np.ndarray:
    """Which samples lie in each. Those of no load count in the first."""
    leg = np.where(orders < 0, -1, np.clip(np.ceil(_LEGS * orders / (last or 1.0)) - 1, 0, None))
    within = (leg == np.arange(-has_preload, _LEGS)[:, None]) & (orders <= last)
    return np.where(within.any(axis=1, keepdims=True), within, orders <= last)


def _shared_samples(values: np.ndarray, legs: np.ndarray) -> np.ndarray:
    """For each leg and part the sample to read it at: few in all. The worst chooses first."""
    among = np.where(legs[..., None], values, -np.inf)
    best, chosen = among.max(axis=1), among.argmax(axis=1)
    is_near = among >= (best - _SLACK * (best.max() - best))[:, None]
    is_open = np.ones(best.shape, bool)
    while is_open.any():
        leg, part = np.unravel_index(np.where(is_open, best, -np.inf).argmax(), best.shape)
        # Of the samples that will do for it, the one that does for the most others.
        sample = (is_near[leg, :, part] * (is_near[leg] & is_open[leg]).sum(axis=1)).argmax()
        served = is_open[leg] & is_near[leg, sample]
        chosen[leg, served], is_open[leg, served] = sample, False
    return chosen


class Locator:
    """For one known solution."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._case, self._breaks = (
            solution,
            on_host(solution._case),
            solution._breaks,
        )
        self._located: dict[Reading, Located] = {}

    @cached_property
    def _readout(self) -> Readout:
        return readout_of(self._solution)

    @property
    def _steps(self) -> Steps:
        return self._readout.last_step

    def found(self, measure: Measure, point: tuple[Array, ...]) -> tuple[Any, Array]:
        """What its search finds at a load, states and phase; and its parts there."""
        steps = self._steps
        if measure.is_of_point:
            own = resized(point[1], steps.rod.capacity)
            steps = self._readout.steps_at(xp.array([point[0]]), own[None], point[2])

        def search() -> tuple[Any, Array]:
            inputs = measure.inputs(self._case, steps)
            worst = (measure.running.measure if measure.running else measure).worst
            return inputs[-1], cast(Worst, worst).parts_of(steps, inputs)[0]

        key = measure.search, *map(int, measure.arguments), float(point[0]), point[1].tobytes()
        with compiling_ahead(False):  # what is remembered must be true
            return steps.remembered(lambda: key, search)

    def inputs(self, reading: Reading) -> tuple[Any, ...]:
        """Those of a measure that is the same at every step."""
        return find_measure(self._case, str(reading.measure)).inputs(self._case, self._steps)

    def tangent(self, buckle: Buckle) -> Loaded:
        """How the point at which it buckles changes with the load."""
        ends = ends_for(ends_of(self._steps.path), buckle.is_from_start)
        ends = (xp.stack([buckle.states] * 2), xp.full(2, buckle.load)) if buckle.is_met else ends
        with compiling_ahead(False):
            return tangent_of(self._steps.rod, ends, True).rates

    def first_critical(self) -> Stencil:
        rod = self._steps.rod
        extreme = stencils.approached(rod, self._steps.path.first_critical)
        with compiling_ahead(False):
            return Stencil(extreme, *stencils.around(rod, extreme))

    def _stencil(self, running: Running, place: Array, point: Points) -> Stencil:
        extreme = stencils.extreme_at(running.survey(self._case, self._steps), place, point)
        return Stencil(extreme, *stencils.around(self._steps.rod, extreme))

    def _sampled(
        self, running: Running, rows: tuple[int, ...], slack: float, limits: Array | None
    ) -> tuple[Samples, list[Points], Array]:
        """With the orders of the `rows`."""
        steps, own = self._steps, self._readout.solved.row[np.array(rows)]
        survey, ends = running.survey(self._case, steps), orders_of(self._case, steps.path, own)
        aim = sampling.Aim(ends, tolerance_of(self._case), xp.array(slack))
        read = partial(running.parts, self._case, limits=limits)
        samples, points = sampling.known_samples(steps, survey, aim, read)
        if (is_within := ends < survey.reached).any():
            given = own[is_within], ends[is_within], read
            samples, points = sampling.with_rows(steps, (samples, points), *given)
        values = samples.values * (1.0 if ends.max() <= survey.reached else np.nan)
        return samples._replace(values=values), points, ends

    def _in_parts(self, reading: Reading, running: Running) -> Located:
        limits = stretch_limits(self._breaks, reading.stretches)
        samples, points, end = self._sampled(running, (max(reading.rows),), _SLACK, limits)
        has_preload, values = any(load.preload for load in self._case.loads), samples.values
        legs = _legs(np.asarray(samples.order), float(end[0]), has_preload)
        if np.isfinite(values).all():
            chosen = _shared_samples(np.asarray(values), legs)
        else:
            chosen = np.where(legs[..., None], values, -np.inf).argmax(axis=1)
        chosen, part = chosen.ravel(), np.arange(chosen.size) % chosen.shape[1]
        survey, used = running.survey(self._case, self._steps), np.unique(chosen)
        kinds = [stencils.extreme_at(survey, samples.place[i], points[i]).kind for i in used]
        regular, others = used[np.equal(kinds, REGULAR)], used[np.not_equal(kinds, REGULAR)]
        columns = [*regular, *(own for sample in others for own in (sample, -1, -1, -1))]
        return Located(
            numbers=np.asarray(running.worst.sign * values[chosen, part]),
            part=part,
            weights=1.0 * (chosen[:, None] == np.array(columns)),
            points=[points[sample] for sample in regular],
            stencils=[
                self._stencil(running, samples.place[sample], points[sample]) for sample in others
            ],
        )

    def _as_one(self, reading: Reading, running: Running) -> Located:
        samples, points, ends = self._sampled(
            running, reading.rows, sampling.ONLY_THE_HIGHEST, None
        )
        (tops, chosen), sense = highest_by(samples, ends), running.sense
        numbers = running.worst.measure_from(self._steps, tops)
        own = [self._stencil(running, samples.place[sample], points[sample]) for sample in chosen]
        weights = np.zeros((len(own), len(own), 4))
        for index, (extreme, loads, states) in enumerate(own):
            steps = self._readout.steps_at(loads, states, extreme.point.preloading)
            values = (
                running.measure.compute(self._case, steps)[:4] if extreme.is_peak else np.zeros(4)
            )
            given = sense * xp.asarray(values), sense * numbers[index], extreme.is_peak
            weights[index, index] = stencils.weights_of(*given)
        part = np.zeros(len(own), int)
        return Located(np.asarray(numbers), part, weights.reshape(len(own), -1), [], own)

    def located(self, reading: Reading) -> Located | None:
        """None unless it is of an extreme over the travel."""
        if not (running := running_of(self._case, reading)):
            return None
        if reading not in self._located:
            locate = self._in_parts if reading.stretches else self._as_one
            with compiling_ahead(False):
                self._located[reading] = locate(reading, running)
        return self._located[reading]

    def numbers(self, reading: Reading) -> np.ndarray:
        """As `goals.read`, for a named measure, with the kernels that all known cases share."""
        if located := self.located(reading):
            return located.numbers
        readout, measure = self._readout, find_measure(self._case, str(reading.measure))
        blocks = readout.blocks(readout.solved.row[np.array(reading.rows)])
        if reading.stretches:
            parts = [parts_read(reading, self._case, steps, self._breaks) for steps in blocks]
        else:
            parts = [measure.compute(self._case, steps) for steps in blocks]
        return np.concatenate(parts)[: len(reading.rows)].ravel()

    def with_room(self, tree: Any, capacity: int) -> Any:
        """With the states in it made to suit another capacity."""

        def own(array: Any) -> Any:
            has_edges = np.ndim(array) >= 2 and array.shape[-2] == self._steps.edges.size
            return resized(array, capacity) if has_edges else np.asarray(array)

        return jax.tree.map(own, tree)
