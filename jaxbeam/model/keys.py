"""How the classes of the model declare their keys.

Each key states once what it holds. The file reader and writer, the parameter names and the checks
on input all work from that declaration.
"""

import dataclasses
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from typing import Any

import numpy as np

from jaxbeam.model.faults import suggest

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
    INERTIA = auto()
    DENSITY = auto()
    ACCELERATION = auto()
    FORCE = auto()
    MOMENT = auto()
    ENERGY = auto()
    STRESS = auto()
    LINE_LOAD = auto()
    STIFFNESS = auto()
    ROTARY_STIFFNESS = auto()
    FREQUENCY = auto()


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
    """The names that a choice may take, the range of a count, or the lengths of a list."""
    implied: float | None = None
    """What the key amounts to when it is left out and so stored as None."""
    has_rows: bool = False
    """Whether it may be a list of lists, whose shape its table checks."""


def number(
    dimension: Dimension = Dimension.NUMBER, *, positive: bool = False, implied: float | None = None
) -> dict[str, Key]:
    return {"key": Key(Form.NUMBER, dimension, positive, implied=implied)}


def numbers(dimension: Dimension) -> dict[str, Key]:
    return {"key": Key(Form.LIST, dimension)}


def rows(dimension: Dimension) -> dict[str, Key]:
    return {"key": Key(Form.LIST, dimension, has_rows=True)}


def point(dimension: Dimension = Dimension.LENGTH) -> dict[str, Key]:
    return {"key": Key(Form.LIST, dimension, options=(2, 3))}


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


def named() -> dict[str, Key]:
    """A choice that its converter checks, since an object may stand in for the name."""
    return {"key": Key(Form.CHOICE)}


@cache
def keys_of(kind: type) -> dict[str, Key | None]:
    """The keys of a table; None for one that holds further tables."""
    fields = (field for field in dataclasses.fields(kind) if not field.name.startswith("_"))
    return {field.name: field.metadata.get("key") for field in fields}


def fields_in_file(kind: type) -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(kind) if field.metadata.get("in_file", True)]


def _shown(value: Any) -> str:
    return f'the text "{value}"' if isinstance(value, str) else repr(value)


def misfit(value: Any, key: Key) -> str | None:
    """What is wrong with the form of a value, which is known even under `jit`."""
    match key.form:
        case Form.NUMBER if np.ndim(value) != 0:
            return "must be a single number."
        case Form.LIST if key.has_rows:
            return None
        case Form.LIST if value.ndim != 1 or value.size > MAX_POINTS:
            return f"must be a list of at most {MAX_POINTS:,} numbers."
        case Form.FLAG if not isinstance(value, bool | np.bool_):
            return f"must be true or false, not {_shown(value)}."
        case Form.CHOICE if key.options and (
            not isinstance(value, str) or value not in key.options
        ):
            return f'"{value}" is not known; {suggest(value, key.options)}'
        case Form.COUNT:
            whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
            if not whole or int(value) not in key.options:
                least, most = key.options[0], key.options[-1]
                return f"must be a whole number from {least} to {most:,}, not {_shown(value)}."
    return None
