"""Read the measures of a solved case."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Geometry, geometry_of
from jaxbeam.assembly.topology import topology_of
from jaxbeam.measures.catalogue import catalogue, find_measure
from jaxbeam.measures.equilibria import Equilibria, spans
from jaxbeam.measures.fields import fields_of
from jaxbeam.measures.measure import Measure
from jaxbeam.measures.steps import STEPS_AT_ONCE, Steps
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.modules import cached_property
from jaxbeam.shooting.mesh import NARROWEST


def traced_steps(case: Case, solved: Equilibria) -> Steps:
    """All at once, for use under a transformation."""
    return Steps(solved, partial(geometry_of, case, solved.edges), shared=False)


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

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.case, self.solved.edges, shared=True)

    @cached_property
    def measures(self) -> Mapping[str, Measure]:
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

    def _steps(self, rows: Array) -> Steps:
        return Steps(self.solved._replace(row=rows), lambda: self.geometry, shared=True)

    @cached_property
    def last_step(self) -> Steps:
        return self._steps(self.solved.row[-1:])

    def blocks(self, rows: Array) -> Iterator[Steps]:
        """Some rows of the path at a time, which bounds the memory. The last block is padded."""
        for first in range(0, rows.size, STEPS_AT_ONCE):
            yield self._steps(rows[first : first + STEPS_AT_ONCE])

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
            self._values[name] = np.concatenate(parts)[: rows.size]
        return {name: self._values[name] for name in names}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values([name])[name]

    def fields(self) -> dict[str, Array]:
        return fields_of(self.case, self.last_step)
