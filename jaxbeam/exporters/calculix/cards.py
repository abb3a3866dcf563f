"""What the plane model and the solid one write alike, in the Abaqus format as CalculiX reads it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxbeam.exporters.scales import FileUnits
from jaxbeam.model.case import Case
from jaxbeam.model.faults import plain_line, refusal

MAX_LOAD_LINES = 5_000_000
Lines = Iterator[str]
Freedom = tuple[int, int]
"""A node and an axis, 1 to 3."""
Phases = dict[Freedom, np.ndarray]
"""The preload, and what is added at load factor 1."""


class Spring(NamedTuple):
    """It acts along one axis of each node; with no `axes`, along the line between the nodes."""

    nodes: list[int]
    axes: list[int]
    stiffness: float


def row(*fields: float) -> str:
    """CalculiX reads 20 characters of a number, and wants a point in some that are real."""
    return ", ".join(f"{f + 0.0:.12e}" if isinstance(f, float) else str(f) for f in fields)


def title_cards(case: Case, scales: FileUnits) -> Lines:
    title = plain_line(case.title).encode("ascii", "backslashreplace").decode()[:100]
    yield f"** Title: {title}".strip()
    yield f"** Units: {scales.description}; angles in radians."


def spring_cards(springs: list[Spring], elements: int) -> Lines:
    """They are numbered on from so many other `elements`."""
    for number, (nodes, axes, stiffness) in enumerate(springs, start=1):
        yield f"*ELEMENT, TYPE=SPRING{len(axes) or 'A'}, ELSET=SPRING{number}"
        yield row(elements + number, *nodes)
        yield from (f"*SPRING, ELSET=SPRING{number}", row(*axes), row(stiffness))


def refuse_too_compressible(ratio: float, place: str, most: float) -> None:
    if ratio > most + 1e-12:
        raise refusal(
            place,
            f"makes Poisson's ratio {ratio:.4g}; the CalculiX model is isotropic, and "
            "needs one of at most 0.5, or 0.499 in plane strain and in a solid.",
        )


def load_steps(
    case: Case, motions: Phases, forces: Phases, printed: Iterable[str], largest_increment: float
) -> Lines:
    """`printed` are sets of nodes."""
    count = case.analysis.steps
    forces = {freedom: force for freedom, force in forces.items() if force.any()}
    if count * len(forces) > MAX_LOAD_LINES:
        most = MAX_LOAD_LINES // len(forces)
        raise refusal("analysis.steps", f"would make too large a file; use at most {most:,}.")
    preloaded = any(load.preload for load in case.loads)
    for step in range(0 if preloaded else 1, count + 1):
        phases, period = np.array([1, step / count]), 1 / count if step else 1.0
        increment = period / np.ceil(period / largest_increment - 1e-9)
        yield f"** Load factor {step / count:.6g}"
        yield "*STEP" if case.analysis.linear else "*STEP, NLGEOM, INC=10000"
        # The usual test is against the nodal forces of bending, which dwarf a slender part's load.
        yield from ("*CONTROLS, PARAMETERS=FIELD", "1e-4, 1e-2, , , 5e-3")
        # A slender part overshoots in its first iterations, and then converges. So the looser
        # test of 5e-3, for when rounding stalls it, must not take over before the 15th.
        yield from ("*CONTROLS, PARAMETERS=TIME INCREMENTATION", "12, 14, 14, 25, 15, 6, , 8")
        yield from ("*STATIC", row(increment, period, 1e-5 * increment, increment))
        if motions:
            yield "*BOUNDARY"
        for (node, axis), motion in motions.items():
            yield row(node, axis, axis, float(motion @ phases))
        if forces:
            yield "*CLOAD"
        yield from (row(*freedom, float(force @ phases)) for freedom, force in forces.items())
        # A frequency that no step reaches leaves the output at its end alone.
        for name in printed:
            yield from (f"*NODE PRINT, NSET={name}, FREQUENCY=100000", "U, RF")
        if step == count:
            yield from ("*EL PRINT, ELSET=PART, FREQUENCY=100000", "S")
        yield from ("*NODE FILE, FREQUENCY=100000", "U", "*EL FILE, FREQUENCY=100000", "S")
        yield "*END STEP"
