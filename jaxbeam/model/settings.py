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
    """The choice of theory, and how much is reported.

    Args:
        steps: How many equal load steps to report. They do not affect the accuracy.
        samples: How many evenly spaced stations of each beam the fields have.
        modes: How many natural frequencies to report, up to 500.
        stretch: Whether the centerline can change its length.
        shear: Whether the section deforms in shear. With `stretch` and `shear` both off, the beam
            is an elastica.
        linear: Whether to use small-deflection theory.
        plane_strain: Whether to bend in the plane with E / (1 − ν²), the limit of a wide blade.
        plate: Whether to treat a flat rectangle as a plate, which is stiffer where it cannot curl
            across or warp. It cannot go with `plane_strain`.
        curvature_correction: Whether to raise the stress on the inside of a curved bar.
        model: `"auto"` follows the part in the x-y plane unless something leads out of it, and
            judges its stiffness, stability and frequencies in space. `"planar"` says that something
            keeps it in the plane, and `"spatial"` always follows it in space.
        path: `"load"` gives the stable states that the part passes through. `"arclength"` gives
            the whole equilibrium path, with as many rows as that takes.

    Example:
        >>> textbook = leaf.replace({"analysis": jb.Analysis(steps=2, linear=True, shear=False)})
        >>> print((jb.solve(textbook)["end.uy"][1:] * 1000).round(6))  # FL³ / 3EI, in mm
        [0.5 1. ]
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
        return value if any(getattr(value, name) is not None for name in keys_of(Bounds)) else None
    if not (value := as_mapping(value, '{"rotation": (-1.5, 0)}')):
        return None
    for name in set(value) - set(keys_of(Bounds)):
        raise refusal(name, f"is not a state; {suggest(name, keys_of(Bounds))}")
    return Bounds(**value)


class Solver(Table):
    """What is asked of the numerical method. The defaults need no tuning.

    Args:
        tolerance: The error that is allowed, from 1e-13 to 0.1, relative to the largest
            displacement, rotation, force or moment in the part.
        segments: The least number of shooting segments. The solver adds what the tolerance needs.
        bounds: Picks a branch of a single beam by a (least, greatest) pair for any of its states:
            the loaded position `"x"` and `"y"` in m, `"rotation"` in rad, `"force_x"` and
            `"force_y"` in N, and `"moment"` in N·m.
        method: The Runge-Kutta solver of diffrax that crosses each segment, such as
            `diffrax.Tsit5()`, or its name, such as `"tsit5"`.

    Example:
        >>> downward = jb.Solver(tolerance=1e-10, bounds={"rotation": (-np.pi, 0)})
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
