"""Which parameters a study samples, and what it collects."""

import re
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

from equinox import field

from jaxbeam.model.keys import MAX_POINTS, MAX_SEED, choice, count
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import (
    as_floats,
    as_names,
    as_text,
    optional_float,
    optional_text,
    tuple_of,
)

MAX_SOLVES = 10_000_000
MAX_SAMPLED = 200
METHODS = ("monte-carlo", "grid", "sobol")
_PER_CENT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d\d?)?)\s*(%|percent)\s*")


def _optional_floats(values: Any) -> tuple[float, ...] | None:
    return None if values is None else as_floats(values)


def share_in(value: Any) -> float | None:
    """0.03 for "3 %", and None for what is not a percentage."""
    match = _PER_CENT.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) / 100 if match else None


def as_spread(value: Any) -> float | str | None:
    """A quantity, or a percentage as it was written."""
    return value if share_in(value) is not None else optional_float(value)


def is_positive_spread(spread: float | str | None) -> bool:
    return ((share_in(spread) if isinstance(spread, str) else spread) or 0.0) > 0


class Sampled(Table):
    """A parameter that a study varies, and its distribution, in SI and radians.

    It is uniform with `min` and `max` or with `plus_minus`, normal with `std`, or one of `values`.

    Args:
        parameter: Its name. To keep the shape of a profile, name its `.scale` or its `.offset`.
        min: The least value. With `std` it cuts the normal distribution off.
        max: The greatest value, likewise.
        mean: The middle for `std` or `plus_minus`; by default the case's own value.
        std: The standard deviation, or a share of the mean such as `"3 %"`. Not in a grid.
        plus_minus: Half the width of a uniform distribution, or a share of the mean likewise.
        values: Values that are equally likely, or the points of a grid.
        points: In a grid, how many evenly spaced values it takes. By default the parameters share
            out the `samples` of the study, or else take 11 each.

    Example:
        >>> rolled = jb.Sampled("section.thickness.offset", std=1e-5)
        >>> modulus = jb.Sampled("material.youngs_modulus", plus_minus="3 %")
    """

    parameter: str = field(static=True, converter=as_text)
    _: KW_ONLY
    min: float | None = field(default=None, static=True, converter=optional_float)
    max: float | None = field(default=None, static=True, converter=optional_float)
    mean: float | None = field(default=None, static=True, converter=optional_float)
    std: float | str | None = field(default=None, static=True, converter=as_spread)
    plus_minus: float | str | None = field(default=None, static=True, converter=as_spread)
    values: tuple[float, ...] | None = field(default=None, static=True, converter=_optional_floats)
    points: int | None = field(default=None, static=True, metadata=count(2, MAX_POINTS))

    def _rules(self) -> Iterator[Rule]:
        others = (self.min, self.max, self.mean, self.std, self.plus_minus, self.points)
        for name, spread in (("std", self.std), ("plus_minus", self.plus_minus)):
            if spread is not None:
                yield Rule(name, is_positive_spread(spread), "must be positive.")
        if self.values is not None:
            alone = all(other is None for other in others)
            message = "takes the place of min, max, mean, std, plus_minus and points."
            yield Rule("values", alone, message)
            yield Rule(
                "values", 0 < len(self.values) <= MAX_POINTS, "must list 1 to 10,000 values."
            )
        elif self.plus_minus is not None:
            alone = self.min is None and self.max is None and self.std is None
            yield Rule("plus_minus", alone, "takes the place of min, max and std.")
        elif self.std is None:
            ranged = self.min is not None and self.max is not None and self.mean is None
            yield Rule("", ranged, "needs min and max, or plus_minus, or std, or values.")
        if self.min is not None and self.max is not None:
            yield Rule("min", self.min < self.max, "must be less than max.")


class Study(Table):
    """Which parameters `study` varies, and what it collects.

    Args:
        method: `"monte-carlo"` draws random parts, `"grid"` takes every combination, and `"sobol"`
            gives the Sobol' indices, each parameter's share of the variance.
        samples: How many to draw; 1,024 by default. For `"sobol"` it is rounded up to a power of
            two, and each takes two solves more than there are parameters.
        seed: For drawing them. The same seed gives the same samples.
        measures: The names of those to collect, at load factor 1. By default they are those that
            `sensitivity` takes, and those of the requirements.
        load_case: The one in which the measures are read; by default the first. Requirements hold
            in their own.
        parameters: A `Sampled` for each parameter that varies.

    Example:
        >>> rolled = jb.Sampled("section.thickness.offset", std=1e-5)
        >>> scatter = jb.Study(samples=4096, measures=["end.ky"], parameters=[rolled])
    """

    _: KW_ONLY
    method: str = field(default="monte-carlo", static=True, metadata=choice(*METHODS))
    samples: int | None = field(default=None, static=True, metadata=count(1, MAX_SOLVES))
    seed: int = field(default=0, static=True, metadata=count(0, MAX_SEED))
    measures: tuple[str, ...] = field(default=(), static=True, converter=as_names)
    load_case: str | None = field(default=None, static=True, converter=optional_text)
    parameters: tuple[Sampled, ...] = field(default=(), converter=tuple_of(Sampled, "a Sampled"))

    def _rules(self) -> Iterator[Rule]:
        message = f"needs 1 to {MAX_SAMPLED} parameters to sample."
        yield Rule("parameters", 0 < len(self.parameters) <= MAX_SAMPLED, message)
        names = [sampled.parameter for sampled in self.parameters]
        for index, sampled in enumerate(self.parameters):
            place, is_grid = f"parameters.{index}", self.method == "grid"
            yield Rule(place, sampled.parameter not in names[:index], f"repeats {names[index]}.")
            message = "has no place in a grid; give min and max, plus_minus, or values."
            yield Rule(f"{place}.std", not is_grid or sampled.std is None, message)
            yield Rule(f"{place}.points", is_grid or sampled.points is None, "is for a grid.")
