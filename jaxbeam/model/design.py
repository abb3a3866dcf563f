"""What a design may change, and what it must achieve."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from equinox import field

from jaxbeam.model.faults import refusal
from jaxbeam.model.profile import INTERPOLATIONS
from jaxbeam.model.schema import Rule, Table, as_array, choice, count

MAX_DESIGN_POINTS = 1000
Measure = str | Callable[[Any], Any]


def _as_float(value: Any) -> float:
    array = as_array(value)
    if array.ndim or not np.isfinite(array):
        raise refusal("", f"{value!r} is not a single finite number.")
    return float(array)


def _optional_float(value: Any) -> float | None:
    return None if value is None else _as_float(value)


def _load_factors(value: Any) -> float | tuple[float, ...] | None:
    return tuple(map(_as_float, value)) if np.ndim(value) else _optional_float(value)


class Variable(Table):
    """A parameter that the design may change, from `min` to `max`.

    With `points`, a profile becomes that many free values; otherwise it keeps its form.
    """

    parameter: str = field(static=True)
    _: KW_ONLY
    min: float = field(static=True, converter=_as_float)
    max: float = field(static=True, converter=_as_float)
    points: int | None = field(default=None, static=True, metadata=count(1, MAX_DESIGN_POINTS))
    interpolation: str | None = field(default=None, static=True, metadata=choice(*INTERPOLATIONS))

    def rules(self) -> Iterator[Rule]:
        yield Rule("min", self.min < self.max, "must be less than max.")


class Requirement(Table):
    """A measure, or any JAX function of the solution, `equals` a value or keeps to `min` and `max`.

    `at` is a load factor or several, by default 1; but limits on stress and safety factor then hold
    at every step. A function may return an array, every entry of which must comply.
    """

    measure: Measure = field(static=True)
    _: KW_ONLY
    at: float | tuple[float, ...] | None = field(default=None, static=True, converter=_load_factors)
    equals: float | None = field(default=None, static=True, converter=_optional_float)
    min: float | None = field(default=None, static=True, converter=_optional_float)
    max: float | None = field(default=None, static=True, converter=_optional_float)

    def rules(self) -> Iterator[Rule]:
        limited = self.min is not None or self.max is not None
        yield Rule(
            "", limited != (self.equals is not None), "needs equals, or else min and/or max."
        )
        if self.min is not None and self.max is not None:
            yield Rule("min", self.min <= self.max, "must not be more than max.")
        if self.at is not None:
            factors = np.atleast_1d(self.at)
            inside = factors.size > 0 and ((factors >= 0) & (factors <= 1)).all()
            yield Rule("at", inside, "must be a load factor from 0 to 1, or a list of them.")
            message = "applies to named measures only; a function picks its own steps."
            yield Rule("at", isinstance(self.measure, str), message)


def _as_tuple(entries: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(entries)


class Design(Table):
    """`minimize` or `maximize` is a measure at load factor 1, or a JAX function of the solution.

    With neither, the design only meets its requirements, changing as little as it can.
    """

    _: KW_ONLY
    minimize: Measure | None = field(default=None, static=True)
    maximize: Measure | None = field(default=None, static=True)
    variables: tuple[Variable, ...] = field(default=(), converter=_as_tuple)
    requirements: tuple[Requirement, ...] = field(default=(), converter=_as_tuple)

    def rules(self) -> Iterator[Rule]:
        objectives = (self.minimize is not None) + (self.maximize is not None)
        yield Rule("maximize", objectives < 2, "cannot go with minimize; make one a requirement.")
        yield Rule("variables", bool(self.variables), "needs at least one parameter to change.")
        yield Rule(
            "", bool(objectives or self.requirements), "needs an objective or a requirement."
        )
        names = [variable.parameter for variable in self.variables]
        for index, name in enumerate(names):
            yield Rule(f"variables.{index}", name not in names[:index], f"repeats {name}.")
