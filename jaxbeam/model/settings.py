"""The choice of theory, and what is asked of the solver."""

from collections.abc import Iterator
from dataclasses import KW_ONLY

from equinox import field
from jaxtyping import Array

from jaxbeam.model.schema import Rule, Table, as_array, choice, count, flag, number

MAX_STEPS = 10_000
MAX_SAMPLES = 100_000
MAX_SEGMENTS = 20_000


class Analysis(Table):
    """Results are given at `steps` equal load steps, and fields at `samples` stations.

    With `stretch` and `shear` both off the beam is an elastica. `linear` is small-deflection
    theory. `plane_strain` bends in the plane with E / (1 - ν²), the limit of a wide blade.
    `curvature_correction` raises the stress on the inside of a curved bar.
    `model = "auto"` takes the planar equations unless something acts out of the x-y plane.
    """

    _: KW_ONLY
    steps: int = field(default=10, static=True, metadata=count(1, MAX_STEPS))
    samples: int = field(default=201, static=True, metadata=count(2, MAX_SAMPLES))
    stretch: bool = field(default=True, static=True, metadata=flag())
    shear: bool = field(default=True, static=True, metadata=flag())
    linear: bool = field(default=False, static=True, metadata=flag())
    plane_strain: bool = field(default=False, static=True, metadata=flag())
    curvature_correction: bool = field(default=True, static=True, metadata=flag())
    model: str = field(default="auto", static=True, metadata=choice("auto", "planar", "spatial"))
    path: str = field(default="load", static=True, metadata=choice("load"))


class Solver(Table):
    """`tolerance` is the error allowed, relative to the largest value of each quantity.

    `segments` is the least number of shooting segments; the solver adds what accuracy needs.
    """

    _: KW_ONLY
    tolerance: Array = field(default=1e-8, converter=as_array, metadata=number())
    segments: int | None = field(default=None, static=True, metadata=count(1, MAX_SEGMENTS))

    def rules(self) -> Iterator[Rule]:
        reachable = (self.tolerance >= 1e-13) & (self.tolerance <= 0.1)
        yield Rule("tolerance", reachable, "must lie from 1e-13 to 0.1.")
