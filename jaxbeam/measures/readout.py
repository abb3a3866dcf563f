"""Read the measures of a solved case."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Geometry, geometry_of
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.fields import fields_of
from jaxbeam.measures.steps import STEPS_AT_ONCE, Steps
from jaxbeam.model.case import Case
from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.modules import cached_property


def traced_steps(case: Case, solved: Equilibria) -> Steps:
    """All at once, for use under a transformation."""
    return Steps(solved, partial(geometry_of, case, solved.edges), shared=False)


class Readout:
    """For known numbers. Each measure is worked out once, on kernels that all cases share."""

    def __init__(self, case: Case, solved: Equilibria) -> None:
        self.case, self.solved = on_host((case, solved))
        self._values: dict[str, np.ndarray] = {}

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.case, self.solved.edges, shared=True)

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
        new = {name: find_measure(self.case, name) for name in names if name not in self._values}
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
