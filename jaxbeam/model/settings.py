"""The choice of theory, and what is asked of the solver."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Any

from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal, suggest
from jaxbeam.model.keys import Dimension, choice, count, flag, keys_of, named, number, numbers
from jaxbeam.model.methods import as_method
from jaxbeam.model.schema import Rule, Table, children
from jaxbeam.model.values import as_array, as_mapping, optional_array

if TYPE_CHECKING:
    from diffrax import AbstractSolver

MAX_STEPS = 10_000
MAX_SAMPLES = 100_000
MAX_SEGMENTS = 20_000
MAX_MODES = 500


class Analysis(Table):
    """Results are given at `steps` equal load steps, and fields at `samples` stations.

    With `stretch` and `shear` both off the beam is an elastica. `linear` is small-deflection
    theory. `plane_strain` bends in the plane with E / (1 - ν²), the limit of a wide blade.
    `plate` makes a flat rectangle stiffer where it cannot curl across, and where it cannot warp.
    `curvature_correction` raises the stress on the inside of a curved bar.
    `model = "auto"` takes the planar equations unless something acts out of the x-y plane, and
    judges stiffness, stability and frequencies in space; `"planar"` says that something keeps the
    part in its plane. `modes` is how many natural frequencies to report.
    `path = "load"` gives the stable states that the part passes through, and `"arclength"` the
    whole equilibrium path.
    """

    _: KW_ONLY
    steps: int = field(default=10, static=True, metadata=count(1, MAX_STEPS))
    samples: int = field(default=201, static=True, metadata=count(2, MAX_SAMPLES))
    modes: int = field(default=0, static=True, metadata=count(0, MAX_MODES))
    stretch: bool = field(default=True, static=True, metadata=flag())
    shear: bool = field(default=True, static=True, metadata=flag())
    linear: bool = field(default=False, static=True, metadata=flag())
    plane_strain: bool = field(default=False, static=True, metadata=flag())
    plate: bool = field(default=False, static=True, metadata=flag())
    curvature_correction: bool = field(default=True, static=True, metadata=flag())
    model: str = field(default="auto", static=True, metadata=choice("auto", "planar", "spatial"))
    path: str = field(default="load", static=True, metadata=choice("load", "arclength"))

    def _rules(self) -> Iterator[Rule]:
        message = "cannot go with plate, which works out how near a leaf comes to that limit."
        yield Rule("plane_strain", not (self.plate and self.plane_strain), message)


class Bounds(Table):
    """A (least, greatest) pair for any of the states of the loaded beam."""

    _: KW_ONLY
    x: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.LENGTH)
    )
    y: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.LENGTH)
    )
    rotation: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.ANGLE)
    )
    force_x: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.FORCE)
    )
    force_y: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.FORCE)
    )
    moment: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.MOMENT)
    )

    def _rules(self) -> Iterator[Rule]:
        for name, pair in children(self).items():
            if pair is not None:
                ordered = pair.size == 2 and pair[0] < pair[1]
                yield Rule(name, ordered, "must be two values, the least and then the greatest.")


def _as_bounds(value: Bounds | Mapping[str, Any] | None) -> Bounds | None:
    if isinstance(value, Bounds):
        return value
    if not (value := as_mapping(value, '{"rotation": (-1.5, 0)}')):
        return None
    for name in set(value) - set(keys_of(Bounds)):
        raise refusal(name, f"is not a state; {suggest(name, keys_of(Bounds))}")
    return Bounds(**value)


class Solver(Table):
    """`tolerance` is the error allowed, relative to the largest value of each quantity.

    `method` is a Runge-Kutta solver of diffrax, or its name in lower case.
    `segments` is the least number of shooting segments; the solver adds what accuracy needs.
    `bounds` boxes the states, and so picks a branch: `{"rotation": (-math.pi, 0)}`.
    """

    _: KW_ONLY
    tolerance: Array = field(default=1e-8, converter=as_array, metadata=number())
    segments: int | None = field(default=None, static=True, metadata=count(1, MAX_SEGMENTS))
    bounds: Bounds | None = field(default=None, converter=_as_bounds)
    method: "str | AbstractSolver" = field(
        default="dopri8", static=True, converter=as_method, metadata=named()
    )

    def _rules(self) -> Iterator[Rule]:
        reachable = (self.tolerance >= 1e-13) & (self.tolerance <= 0.1)
        yield Rule("tolerance", reachable, "must lie from 1e-13 to 0.1.")
