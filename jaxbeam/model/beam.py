"""The beams of an assembly, and their copies."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from math import prod
from typing import Any, NamedTuple

from equinox import field
from jaxtyping import Array

from jaxbeam.model.centerline import Centerline
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension, choice, count, number, point
from jaxbeam.model.material import Material
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.section import Section
from jaxbeam.model.values import optional_array, optional_point, optional_text, tuple_of

MAX_BEAMS = 1000
"""With their copies."""
_POINT, _DIRECTION = point(), point(Dimension.NUMBER)


class Copies(Table):
    """Copies of a beam, which join the same two bodies and share all its parameters.

    The copies of `"leaf"` are named `"leaf.0"`, `"leaf.1"` and so on.

    Args:
        count: How many there are, the beam itself included: in a row with `step`, and otherwise in
            a ring about z.
        step: From each copy of a row to the next, `[x, y]` or `[x, y, z]` in m.
        about: The centre of a ring, or a point of the mirror, in m; the origin by default.
        angle: Between the copies of a ring, in rad; a whole turn over `count` by default.
        mirror: In place of `count`, `"x"`, `"y"` or `"z"` gives the beam and its image with that
            axis reversed.

    Example:
        >>> pair = jb.Copies(count=2, step=[0.04, 0])
        >>> ring = jb.Copies(count=3)
    """

    _: KW_ONLY
    count: int | None = field(default=None, static=True, metadata=count(1, MAX_BEAMS))
    step: Array | None = field(default=None, converter=optional_point, metadata=_POINT)
    about: Array | None = field(default=None, converter=optional_point, metadata=_POINT)
    angle: Array | None = field(
        default=None, converter=optional_array, metadata=number(Dimension.ANGLE)
    )
    mirror: str | None = field(default=None, static=True, metadata=choice("x", "y", "z"))

    def __check_init__(self) -> None:
        if self.mirror is None and self.count is None:
            raise refusal("", "needs a count, for a row or a ring, or else a mirror.")
        kind, foreign = "mirror", ("count", "step", "angle")
        if self.mirror is None:
            kind, foreign = "step", () if self.step is None else ("about", "angle")
        for name in foreign:
            if getattr(self, name) is not None:
                raise refusal(name, f"cannot go with {kind}; for both, give a list of two rules.")


def _as_copies(given: Any) -> Copies | tuple[Copies, ...] | None:
    if given is None or isinstance(given, Copies):
        return given
    return tuple_of(Copies, "Copies")(given) or None


class Beam(Table):
    """One beam of an assembly. A point is `[x, y]` or `[x, y, z]`, in m.

    Args:
        start: The name of the body in which the start is clamped, wherever that lies. By default
            it is free.
        end: Likewise for the end.
        material: A `Material`, or a mapping of the keys that differ from the case's.
        section: A section, or a mapping of the keys that differ from the case's.
        centerline: Likewise. With none, here or in the case, the beam runs straight to the point
            of its end body.
        origin: The point at which the centerline's own origin lies; by default that of the start
            body.
        to: A point. It makes the beam straight, from `origin` to here.
        direction: Where the centerline's own x axis points; `[1, 0, 0]` by default.
        normal: Where its z axis points, along which the section's width lies; `[0, 0, 1]` by
            default. It is made square to the direction.
        copies: `Copies`, or a list of them, each of which applies to the result of those before.

    Example:
        >>> pair = jb.Copies(count=2, step=[0.04, 0])
        >>> parallelogram = jb.Case(
        ...     material=leaf.material,
        ...     section=leaf.section,
        ...     bodies={"stage": jb.Body(at=[0.02, 0.1])},
        ...     beams={"leaf": jb.Beam(start="ground", end="stage", to=[0, 0.1], copies=pair)},
        ...     loads=[jb.Displacement(on="stage", x=0.001)],
        ... )
        >>> print(f"{jb.solve(parallelogram)['stage.fx'][-1]:.1f} N")  # 1 mm at 2 × 12EI / L³
        4.8 N
    """

    _: KW_ONLY
    start: str | None = field(default=None, static=True, converter=optional_text)
    end: str | None = field(default=None, static=True, converter=optional_text)
    material: Any = None
    section: Any = None
    centerline: Any = None
    origin: Array | None = field(default=None, converter=optional_point, metadata=_POINT)
    to: Array | None = field(default=None, converter=optional_point, metadata=_POINT)
    direction: Array | None = field(default=None, converter=optional_point, metadata=_DIRECTION)
    normal: Array | None = field(default=None, converter=optional_point, metadata=_DIRECTION)
    copies: Copies | tuple[Copies, ...] | None = field(default=None, converter=_as_copies)

    def _rules(self) -> Iterator[Rule]:
        for name in ("direction", "normal"):
            if (vector := getattr(self, name)) is not None:
                yield Rule(name, (vector != 0).any(), "is zero, and so has no direction.")


def copying_rules(beam: Beam) -> tuple[Copies, ...]:
    return (beam.copies,) if isinstance(beam.copies, Copies) else beam.copies or ()


def copy_count(beam: Beam) -> int:
    return prod(rule.count or 2 for rule in copying_rules(beam))


class FullBeam(NamedTuple):
    """A beam with all that it inherits. That of a single-beam case has no name and no `table`."""

    name: str
    material: Material
    section: Section
    centerline: Centerline | None
    """None for one that runs straight between two points."""
    table: Beam | None = None
    copies: int = 1

    @property
    def place(self) -> str:
        return self.name and f"beams.{self.name}"

    @property
    def names(self) -> list[str]:
        """Of its copies."""
        if self.table is None or not copying_rules(self.table):
            return [self.name]
        return [f"{self.name}.{copy}" for copy in range(self.copies)]

    def copies_named(self, name: str | None) -> list[int]:
        """Those that a load or a probe is `on`."""
        if (name or "") == self.name:
            return list(range(self.copies))
        is_own = name and name.startswith(f"{self.name}.") and name in self.names
        return [self.names.index(name)] if name and is_own else []
