"""How the two ends of the beam are held."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY
from typing import Any

from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal, suggest
from jaxbeam.model.keys import Dimension, choice, number, point
from jaxbeam.model.mass import Massive
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_mapping, optional_array, optional_point

DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
ENDS = ("start", "end")
FREE_DIRECTIONS = {
    "clamped": (),
    "pinned": ("rz",),
    "sliding-x": ("x", "rz"),
    "sliding-y": ("y", "rz"),
    "guided-x": ("x",),
    "guided-y": ("y",),
    "guided-z": ("z",),
    "parallel": ("x", "y", "z"),
    "free": DIRECTIONS,
}
NOT_HELD = "leave the beam free to slide or turn as a whole; hold more directions, or add a spring."
_LINEAR = number(Dimension.STIFFNESS, implied=0.0)
_ROTARY = number(Dimension.ROTARY_STIFFNESS, implied=0.0)


class Springs(Table):
    """The stiffness of a support in each direction. Users give it as a mapping."""

    _: KW_ONLY
    x: Array | None = field(default=None, converter=optional_array, metadata=_LINEAR)
    y: Array | None = field(default=None, converter=optional_array, metadata=_LINEAR)
    z: Array | None = field(default=None, converter=optional_array, metadata=_LINEAR)
    rx: Array | None = field(default=None, converter=optional_array, metadata=_ROTARY)
    ry: Array | None = field(default=None, converter=optional_array, metadata=_ROTARY)
    rz: Array | None = field(default=None, converter=optional_array, metadata=_ROTARY)


def _check_directions(names: Iterable[Any]) -> None:
    for name in names:
        if name not in DIRECTIONS:
            raise refusal("", f'"{name}" is not a direction; {suggest(name, DIRECTIONS)}')


def _as_springs(value: Springs | Mapping[str, Any] | None) -> Springs:
    if isinstance(value, Springs):
        return value
    _check_directions(value := as_mapping(value, '{"y": 200.0}'))
    return Springs(**value)


def _as_directions(value: Iterable[str] | None) -> tuple[str, ...] | None:
    if value is None:
        return None
    if not isinstance(value, list | tuple | set | frozenset):
        raise refusal("", 'must be a list of directions, such as ["x", "rz"].')
    _check_directions(value)
    return tuple(name for name in DIRECTIONS if name in value)


class Support(Massive):
    """How a body or the end of a single beam is held, in fixed axes.

    | type | free to move in |
    | --- | --- |
    | `"clamped"` | nothing |
    | `"pinned"` | `rz` |
    | `"sliding-x"`, `"sliding-y"` | that axis and `rz` |
    | `"guided-x"`, `"guided-y"`, `"guided-z"` | that axis alone |
    | `"parallel"` | `x`, `y` and `z`, as one leaf of a parallelogram is |
    | `"free"` | everything |

    The support of a `Body` takes only `type`, `hold` and `spring`.

    Args:
        type: One of the names above. With neither this nor `hold`, it is free.
        hold: In place of `type`, the directions that are held, out of `"x"`, `"y"`, `"z"`, `"rx"`,
            `"ry"` and `"rz"`.
        spring: A stiffness for any of the free directions, in N/m or N·m/rad: `{"y": 200.0}`.
        about: A point, in m, that is joined rigidly to the end, such as the hub of a spiral. The
            support, loads and measures of the end then refer to it.
        mass: That of what is fixed to the end, in kg.
        center: Its centre of mass, in m; by default `about`, or else the end.
        inertia: Its `[Ixx, Iyy, Izz]` or 3 × 3 matrix about `center`, in kg·m².
        outline: Its shapes, as for a `Body`.

    Example:
        >>> propped = leaf.replace({"supports.end": jb.Support(spring={"y": 600.0})})
        >>> print(f"{jb.solve(propped)['end.uy'][-1] * 1000:.2f} mm")  # 0.6 N on 2 × 600 N/m
        0.50 mm
    """

    type: str | None = field(default=None, static=True, metadata=choice(*FREE_DIRECTIONS))
    _: KW_ONLY
    hold: tuple[str, ...] | None = field(default=None, static=True, converter=_as_directions)
    spring: Springs = field(default=None, converter=_as_springs)
    about: Array | None = field(default=None, converter=optional_point, metadata=point())

    def __check_init__(self) -> None:
        if self.type is not None and self.hold is not None:
            raise refusal("hold", "says again what type says; give one of the two.")

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        for name in DIRECTIONS:
            if (stiffness := getattr(self.spring, name)) is not None:
                place = f"spring.{name}"
                yield Rule(place, stiffness >= 0, "must not be negative.")
                message = (
                    f"would do nothing, as the support holds {name}; choose one that frees it."
                )
                yield Rule(place, name not in held_by(self), message)


def held_by(support: Support) -> tuple[str, ...]:
    if support.hold is not None:
        return support.hold
    return tuple(name for name in DIRECTIONS if name not in FREE_DIRECTIONS[support.type or "free"])


def as_support(value: Support | str) -> Support:
    if isinstance(value, Support):
        return value
    if not isinstance(value, str) or value not in FREE_DIRECTIONS:
        raise refusal("", f'"{value}" is not known; {suggest(value, FREE_DIRECTIONS)}')
    return Support(value)


class Supports(Table):
    """How the two ends of a single beam are held.

    Args:
        start: A `Support`, or the name of its type.
        end: Likewise.

    Example:
        >>> guided = leaf.replace({"supports": jb.Supports(start="clamped", end="parallel")})
        >>> print(f"{jb.solve(guided)['end.ky'][0] / 1000:.2f} N/mm")  # 12EI / L³
        2.40 N/mm
    """

    _: KW_ONLY
    start: Support = field(default="clamped", converter=as_support)
    end: Support = field(default="free", converter=as_support)
