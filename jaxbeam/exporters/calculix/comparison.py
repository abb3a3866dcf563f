"""Which results to set beside CalculiX's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.driving import drives
from jaxbeam.analysis.solution import Solution
from jaxbeam.exporters.calculix.reading import Measures
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.families import MOTIONS
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension

_MOST_MOTIONS = 6
_NOTABLE = 0.02
"""Of the largest motion. A smaller one says little of the model, and much of its rounding."""


class Row(NamedTuple):
    name: str
    dimension: Dimension
    load_factor: float
    ours: float
    theirs: float

    @property
    def difference(self) -> float:
        """Of CalculiX's, as a share of ours."""
        return self.theirs / self.ours - 1 if self.ours else float("nan")


def _of_first_copies(case: Case, theirs: Measures) -> Measures:
    """A measure of a beam that gives no number is that of its first copy."""
    firsts = {f"{beam.names[0]}.": f"{beam.name}." for beam in beams_of(case) if beam.copies > 1}
    return theirs | {
        name.replace(first, whole, 1): values
        for first, whole in firsts.items()
        for name, values in theirs.items()
        if name.startswith(first)
    }


def _responses(case: Case, ours: Solution, theirs: Measures) -> Iterator[Row]:
    """To each load at each step; and the secant stiffness over the whole travel."""
    factors = np.asarray(ours["load_factor"])
    for driven, (_, change, _, answers) in drives(case).items():
        if not answers or answers[0] not in theirs:
            continue
        answer, stiffness = (find_measure(case, name).dimension for name in answers)
        both = np.asarray(ours[answers[0]]), theirs[answers[0]]
        for step in range(1, factors.size):
            yield Row(answers[0], answer, factors[step], *(own[step] for own in both))
        ratios = np.array([own[-1] - own[0] for own in both]) / change
        if ratios.all():
            pair, power = (
                ((answers[0], driven), 1)
                if driven.endswith(MOTIONS)
                else ((driven, answers[0]), -1)
            )
            yield Row(f"stiffness {' / '.join(pair)}", stiffness, 1.0, *ratios**power)


def rows_of(case: Case, ours: Solution, theirs: Measures) -> list[Row]:
    def last(name: str) -> Row:
        return Row(
            name, find_measure(case, name).dimension, 1.0, float(ours[name][-1]), theirs[name][-1]
        )

    rows = list(_responses(case, ours, _of_first_copies(case, theirs)))
    shown, length = {*drives(case), *(row.name for row in rows)}, float(ours["length"][0])
    motions = [last(name) for name in theirs if name.endswith(tuple(f".{own}" for own in MOTIONS))]
    copies = sum(beam.copies for beam in beams_of(case))
    sizes = {
        row: max(abs(row.ours), abs(row.theirs))
        * (length / copies if row.dimension is Dimension.ANGLE else 1.0)
        for row in motions
    }
    least = _NOTABLE * max(sizes.values(), default=0.0)
    notable = [row for row in motions if sizes[row] > least and row.name not in shown]
    rows += sorted(notable, key=sizes.__getitem__, reverse=True)[:_MOST_MOTIONS]
    return rows + [last(name) for name in theirs if name.startswith(("stress.", "frequency."))]
