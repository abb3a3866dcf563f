"""How the classes of the model declare their keys.

Each key states once what it holds. The file reader and writer, the parameter names and the checks
on input all work from that declaration.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.model.faults import Fault, join_place, refusal, suggest

MAX_POINTS = 10_000
MAX_SEED = 2**32 - 1


class Dimension(Enum):
    NUMBER = auto()
    ANGLE = auto()
    LENGTH = auto()
    AREA = auto()
    VOLUME = auto()
    SECOND_MOMENT = auto()
    MASS = auto()
    DENSITY = auto()
    ACCELERATION = auto()
    FORCE = auto()
    MOMENT = auto()
    ENERGY = auto()
    STRESS = auto()
    LINE_LOAD = auto()
    STIFFNESS = auto()
    ROTARY_STIFFNESS = auto()


class Form(Enum):
    NUMBER = auto()
    LIST = auto()
    PROFILE = auto()
    COUNT = auto()
    FLAG = auto()
    CHOICE = auto()


@dataclasses.dataclass(frozen=True)
class Key:
    form: Form
    dimension: Dimension = Dimension.NUMBER
    positive: bool = False
    options: Sequence[Any] = ()
    """The names that a choice may take, or the range of a count."""
    implied: float | None = None
    """What the key amounts to when it is left out and so stored as None."""


def number(
    dimension: Dimension = Dimension.NUMBER, *, positive: bool = False, implied: float | None = None
) -> dict[str, Key]:
    return {"key": Key(Form.NUMBER, dimension, positive, implied=implied)}


def numbers(dimension: Dimension) -> dict[str, Key]:
    return {"key": Key(Form.LIST, dimension)}


def profile(
    dimension: Dimension, *, positive: bool = False, implied: float | None = None
) -> dict[str, Key]:
    return {"key": Key(Form.PROFILE, dimension, positive, implied=implied)}


def count(least: int, most: int) -> dict[str, Key]:
    return {"key": Key(Form.COUNT, options=range(least, most + 1))}


def flag() -> dict[str, Key]:
    return {"key": Key(Form.FLAG)}


def choice(*options: str) -> dict[str, Key]:
    return {"key": Key(Form.CHOICE, options=options)}


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))  # pyright: ignore[reportAttributeAccessIssue]


def as_array(value: Any) -> Array:
    """Always float64 and never weakly typed, so that a new value does not compile anew.

    Known numbers stay in NumPy, where they can be checked without compiling, even under `jit`.
    """
    try:
        if is_traced(value):
            return jnp.asarray(value, dtype=jnp.float64)
        if np.asarray(value).dtype.kind not in "iuf":
            raise TypeError
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise refusal(
            "", f"{value!r} is not a number. From Python give plain numbers, in SI and radians."
        ) from None
    array.flags.writeable = False
    return array  # pyright: ignore[reportReturnType]


def optional_array(value: Any) -> Array | None:
    return None if value is None else as_array(value)


def is_zero(value: Any) -> bool:
    """Whether every number in `value` is known to be zero."""
    return not is_traced(value) and not any(np.any(leaf) for leaf in jax.tree.leaves(value))


class Rule(NamedTuple):
    """A condition on input. Written with operators alone, it serves known and traced numbers."""

    place: str
    holds: Any
    message: str


class Table(eqx.Module):
    """A table of the case file."""

    def rules(self) -> Iterator[Rule]:
        """Conditions beyond those declared on the keys."""
        return iter(())

    def __check_init__(self) -> None:
        # Shapes and names are known even under `jit`, and all later code relies on them.
        for name, key in keys_of(type(self)).items():
            if key and (message := _misfit(getattr(self, name), key)):
                raise refusal(name, message)


@cache
def keys_of(kind: type) -> dict[str, Key | None]:
    """The keys of a table; None for one that holds further tables."""
    return {field.name: field.metadata.get("key") for field in dataclasses.fields(kind)}


def _misfit(value: Any, key: Key) -> str | None:
    if value is None:
        return None
    match key.form:
        case Form.NUMBER if value.ndim != 0:
            return "must be a single number."
        case Form.LIST if value.ndim != 1 or value.size > MAX_POINTS:
            return f"must be a list of at most {MAX_POINTS:,} numbers."
        case Form.FLAG if not isinstance(value, bool | np.bool_):
            return f"must be true or false, not {value!r}."
        case Form.CHOICE if not isinstance(value, str) or value not in key.options:
            return f'"{value}" is not known; {suggest(value, key.options)}'
        case Form.COUNT:
            whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
            if not whole or int(value) not in key.options:
                least, most = key.options[0], key.options[-1]
                return f"must be a whole number from {least} to {most:,}, not {value!r}."
    return None


def children(node: Any) -> dict[str, Any]:
    """The parts of a table, list or mapping, by the names that parameters use."""
    if isinstance(node, Table):
        stored = vars(node)
        return {name: stored[name] for name in keys_of(type(node))}
    if isinstance(node, Mapping):
        return dict(node)
    if isinstance(node, tuple):
        return {str(index): entry for index, entry in enumerate(node)}
    return {}


def tables_in(node: Any, place: str = "") -> Iterator[tuple[str, Table]]:
    if isinstance(node, Table):
        yield place, node
    for name, child in children(node).items():
        if isinstance(child, Table | tuple | dict):
            yield from tables_in(child, join_place(place, name))


def all_rules(node: Any) -> Iterator[Rule]:
    for place, table in tables_in(node):
        for name, key in keys_of(type(table)).items():
            values = vars(table)[name]  # several times faster than a module's own lookup
            if key and key.form is Form.PROFILE:
                values = getattr(values, "values", None)
            if key and values is not None and key.form in (Form.NUMBER, Form.LIST, Form.PROFILE):
                where = join_place(place, name)
                finite = abs(values) < np.inf
                yield Rule(where, finite.all(), "must be finite.")
                if key.positive:
                    everywhere = " all along the beam" if values.size > 1 else ""
                    yield Rule(
                        where, ((values > 0) | ~finite).all(), f"must be positive{everywhere}."
                    )
        for rule in table.rules():
            yield rule._replace(place=join_place(place, rule.place))


def known_faults(node: Any) -> list[Fault]:
    """The rules that are broken, leaving out those on traced numbers."""
    with np.errstate(all="ignore"):
        return [
            Fault(rule.place, rule.message)
            for rule in all_rules(node)
            if isinstance(rule.holds, bool | np.bool_) and not rule.holds
        ]
