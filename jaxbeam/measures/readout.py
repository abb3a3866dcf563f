"""Read the measures of a solved case."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Geometry
from jaxbeam.assembly.topology import topology_of
from jaxbeam.continuation.extremes import Samples
from jaxbeam.continuation.survey import Points
from jaxbeam.measures.catalogue import Catalogue, catalogue, find_measure
from jaxbeam.measures.equilibria import Equilibria, spans
from jaxbeam.measures.fields import fields_of
from jaxbeam.measures.modes import mode_shapes
from jaxbeam.measures.sampling import read_at, with_rows
from jaxbeam.measures.stability import Buckling, find_buckling
from jaxbeam.measures.steps import STEPS_AT_ONCE, Memory, OfCase, Steps
from jaxbeam.measures.surveying import orders_of
from jaxbeam.measures.travel import Running
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.runtime.arrays import on_host, xp
from jaxbeam.runtime.modules import cached_property
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.shooting.mesh import NARROWEST


def traced_steps(case: Case, solved: Equilibria) -> Steps:
    """All at once, for use under a transformation."""
    return Steps(solved, OfCase(case, solved, shared=False), None)


class BeamView(NamedTuple):
    """The first copy of a beam."""

    full: FullBeam
    segments: np.ndarray
    """Those that have a length."""
    edges: Array
    """Theirs, in `u`."""


class Readout:
    """For known numbers. Each measure is worked out once, on kernels that all cases share."""

    def __init__(self, case: Case, solved: Equilibria) -> None:
        self.case, self.solved = on_host((case, solved))
        self._values: dict[str, np.ndarray] = {}
        self._unloaded, self._memory = OfCase(self.case, self.solved, shared=True), Memory()

    @property
    def geometry(self) -> Geometry:
        return self._unloaded.geometry

    @cached_property
    def measures(self) -> Catalogue:
        return catalogue(self.case)

    @cached_property
    def beams(self) -> list[BeamView]:
        edges, beams, views = self.solved.edges, beams_of(self.case), []
        topology, real = topology_of(self.case, beams), np.flatnonzero(spans(self.solved.edges))
        for full, layout in zip(beams, topology.beams, strict=True):
            low, high = topology.span(layout, 0)
            own = real[(edges[real] >= low - NARROWEST) & (edges[real + 1] <= high + NARROWEST)]
            views.append(
                BeamView(full, own, (edges[np.append(own, own[-1] + 1)] - low) / (high - low))
            )
        return views

    def steps(self, rows: Array) -> Steps:
        return Steps(self.solved._replace(row=rows), self._unloaded, self._memory)

    @cached_property
    def last_step(self) -> Steps:
        return self.steps(self.solved.row[-1:])

    def blocks(self, rows: Array) -> Iterator[Steps]:
        """Some rows of the path at a time, which bounds the memory. The last block is padded."""
        for first in range(0, rows.size, STEPS_AT_ONCE):
            yield self.steps(rows[first : first + STEPS_AT_ONCE])

    @with_default_settings
    def values(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Several at once share their work."""
        names, rows = list(names), self.solved.row
        new = [name for name in names if name not in self._values]
        new = {name: find_measure(self.case, name, self.measures) for name in new}
        blocks = [
            [measure.compute(self.case, steps) for measure in new.values()]
            for steps in (self.blocks(rows) if new else ())
        ]
        for name, parts in zip(new, zip(*blocks, strict=True), strict=True):
            values, running = xp.concatenate(parts)[: rows.size], new[name].running
            self._values[name] = np.asarray(running.accumulated(values) if running else values)
        return {name: self._values[name] for name in names}

    def know(self, values: dict[str, np.ndarray]) -> None:
        """Measures that were worked out elsewhere."""
        self._values |= values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values([name])[name]

    def _running(self, name: str) -> Running:
        running = find_measure(self.case, name, self.measures).running
        assert isinstance(running, Running)
        return running

    def sampled(self, name: str) -> tuple[Samples, list[Points]]:
        """Along the whole travel, for a measure such as "max.end.fy"."""
        return self._running(name).sampled(self.case, self.last_step)

    def extreme_point(self, name: str, row: int) -> Points:
        """The last at which it has the value that it has in this row."""
        rows, running = self.solved.row[row, None], self._running(name)
        order, read = (
            orders_of(self.case, self.solved.path, rows),
            partial(running.parts, self.case),
        )
        samples, points = with_rows(self.last_step, self.sampled(name), rows, order, read)
        tops = np.where(samples.order <= order, samples.values.max(axis=1), -np.inf)
        is_top = ~(tops < tops.max() - 1e-9 * abs(tops.max())) & (samples.order <= order)
        return points[np.where(is_top, samples.place, -np.inf).argmax()]

    def steps_at(self, loads: Array, states: Array, preloading: Array) -> Steps:
        """Up to a block of other points of the path."""
        solved = self.solved.at(loads, states, preloading)
        return Steps(solved, self._unloaded, self._memory)

    def at_points(self, name: str, points: list[Points]) -> np.ndarray:
        measure = find_measure(self.case, name, self.measures)
        return np.asarray(read_at(self.last_step, points, partial(measure.compute, self.case)))

    def buckling(self) -> Buckling:
        return find_buckling(self.case, self.last_step)

    def modes(self) -> dict[str, Array]:
        step = self.last_step
        return step.remembered(lambda: mode_shapes, lambda: mode_shapes(self.case, step))

    def fields(self) -> dict[str, Array]:
        step = self.last_step
        return dict(step.remembered(lambda: fields_of, lambda: fields_of(self.case, step)))
