"""Which parameters a study samples, and what it collects."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

from equinox import field

from jaxbeam.model.keys import MAX_POINTS, MAX_SEED, choice, count
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_floats, as_names, as_text, optional_float, tuple_of

MAX_SOLVES = 10_000_000
MAX_SAMPLED = 200
METHODS = ("monte-carlo", "grid", "sobol")


def _optional_floats(values: Any) -> tuple[float, ...] | None:
    return None if values is None else as_floats(values)


class Sampled(Table):
    """A parameter that is uniform from `min` to `max`, normal with `std`, or one of `values`.

    `mean` is the case's own value by default, and `min` or `max` cut a normal distribution off. In
    a grid, `points` values run from `min` to `max`.
    """

    parameter: str = field(static=True, converter=as_text)
    _: KW_ONLY
    min: float | None = field(default=None, static=True, converter=optional_float)
    max: float | None = field(default=None, static=True, converter=optional_float)
    mean: float | None = field(default=None, static=True, converter=optional_float)
    std: float | None = field(default=None, static=True, converter=optional_float)
    values: tuple[float, ...] | None = field(default=None, static=True, converter=_optional_floats)
    points: int | None = field(default=None, static=True, metadata=count(2, MAX_POINTS))

    def _rules(self) -> Iterator[Rule]:
        others = (self.min, self.max, self.mean, self.std, self.points)
        if self.values is not None:
            alone = all(other is None for other in others)
            yield Rule("values", alone, "takes the place of min, max, mean, std and points.")
            yield Rule(
                "values", 0 < len(self.values) <= MAX_POINTS, "must list 1 to 10,000 values."
            )
        elif self.std is not None:
            yield Rule("std", self.std > 0, "must be positive.")
        else:
            ranged = self.min is not None and self.max is not None and self.mean is None
            yield Rule("", ranged, "needs min and max, or mean and std, or values.")
        if self.min is not None and self.max is not None:
            yield Rule("min", self.min < self.max, "must be less than max.")


class Study(Table):
    """`method` is `"monte-carlo"`, `"grid"` or `"sobol"`; `measures` are read at load factor 1."""

    _: KW_ONLY
    method: str = field(default="monte-carlo", static=True, metadata=choice(*METHODS))
    samples: int | None = field(default=None, static=True, metadata=count(1, MAX_SOLVES))
    seed: int = field(default=0, static=True, metadata=count(0, MAX_SEED))
    measures: tuple[str, ...] = field(default=(), static=True, converter=as_names)
    parameters: tuple[Sampled, ...] = field(default=(), converter=tuple_of(Sampled, "a Sampled"))

    def _rules(self) -> Iterator[Rule]:
        message = f"needs 1 to {MAX_SAMPLED} parameters to sample."
        yield Rule("parameters", 0 < len(self.parameters) <= MAX_SAMPLED, message)
        names = [sampled.parameter for sampled in self.parameters]
        for index, sampled in enumerate(self.parameters):
            place, is_grid = f"parameters.{index}", self.method == "grid"
            yield Rule(place, sampled.parameter not in names[:index], f"repeats {names[index]}.")
            message = "has no place in a grid; give min and max, or values."
            yield Rule(f"{place}.std", not is_grid or sampled.std is None, message)
            yield Rule(f"{place}.points", is_grid or sampled.points is None, "is for a grid.")
