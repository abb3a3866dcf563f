"""The rigid bodies of an assembly, the joints between them, and the points that are watched."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension, Form, Key, choice, keys_of, number, point
from jaxbeam.model.mass import Massive
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.support import Support, as_support
from jaxbeam.model.values import as_array, as_point, as_text, optional_array, optional_point

GROUND = "ground"
_POINT = point()


class Body(Massive):
    """A rigid body of an assembly, in which the ends of beams are clamped.

    The body `"ground"` is clamped at the origin, and takes only an `outline`.

    Args:
        at: Its point, `[x, y]` or `[x, y, z]` in m. Its support, loads and measures refer to it.
        support: A `Support`, or the name of its type.
        mass: In kg; 0 by default.
        center: Its centre of mass, in m; `at` by default.
        inertia: `[Ixx, Iyy, Izz]` or a 3 × 3 matrix about `center`, in kg·m²; 0 by default.
        outline: Its shapes in the x-y plane, in m, which are joined in order. Each is
            `{"rectangle": [x0, y0, x1, y1]}`, `{"circle": diameter, "at": [x, y]}` or
            `{"polygon": points}`, and with `"hole": True` it is cut away. An outline gives
            whichever of `mass`, `center` and `inertia` are left out.

    Example:
        >>> stage = jb.Body(at=[0.02, 0.05], mass=0.1)
        >>> hub = jb.Body(outline=[{"circle": 0.03}, {"circle": 0.01, "hole": True}])
    """

    _: KW_ONLY
    at: Array = field(default=(0.0, 0.0), converter=as_point, metadata=_POINT)
    support: Support = field(default="free", converter=as_support)

    def __check_init__(self) -> None:
        if self.support.about is not None:
            raise refusal("support.about", "is for a single beam; a body is held at its point, at.")
        for name in keys_of(Massive):
            if getattr(self.support, name) is not None:
                raise refusal(f"support.{name}", "is a key of the body, not of its support.")


def _as_pair(names: Any) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise refusal("", 'must name two bodies, such as ["ground", "crank"].')
    return tuple(map(as_text, names))


class Joint(Table):
    """A joint between two bodies, without friction or play.

    Args:
        type: `"pin"`, `"slider"` or `"ball"`.
        between: The names of the two bodies.
        at: Where they are joined, `[x, y]` or `[x, y, z]` in m.
        axis: The direction that a pin turns about, z by default, or that a slider moves along, x by
            default. It turns with the first body.
        spring: A stiffness on the motion that is left free: in N·m/rad for a pin, and in N/m for a
            slider. By default there is none.

    Example:
        >>> hinge = jb.Joint("pin", between=["ground", "crank"], at=[0, 0], spring=0.05)
    """

    type: str = field(static=True, metadata=choice("pin", "slider", "ball"))
    _: KW_ONLY
    between: tuple[str, ...] = field(static=True, converter=_as_pair)
    at: Array = field(converter=as_point, metadata=_POINT)
    axis: Array | None = field(
        default=None, converter=optional_point, metadata=point(Dimension.NUMBER)
    )
    spring: Array | None = field(
        default=None,
        converter=optional_array,
        metadata=number(Dimension.ROTARY_STIFFNESS, implied=0.0),
    )

    def _key(self, name: str) -> Key | None:
        if name == "spring" and self.type == "slider":
            return Key(Form.NUMBER, Dimension.STIFFNESS, implied=0.0)
        return super()._key(name)

    def _rules(self) -> Iterator[Rule]:
        yield Rule("between", len(set(self.between)) == 2, "names one body twice.")
        for name in ("axis", "spring") if self.type == "ball" else ():
            yield Rule(name, getattr(self, name) is None, "is for a pin or a slider; remove it.")
        if self.axis is not None:
            yield Rule("axis", (self.axis != 0).any(), "is zero, and so has no direction.")
        if self.spring is not None:
            yield Rule("spring", self.spring >= 0, "must not be negative.")


class Probe(Table):
    """A share of the length of a beam, or a point of a body. Users give it as a mapping."""

    _: KW_ONLY
    on: str = field(static=True, converter=as_text)
    at: Array = field(converter=as_array)

    def _key(self, name: str) -> Key | None:
        if name != "at":
            return None
        return _POINT["key"] if self.at.ndim else Key(Form.NUMBER)
