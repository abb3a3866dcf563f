"""The cycle that a part works in, and how its fatigue is judged."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import choice, number
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_array, as_floats

MEAN_STRENGTHS = {
    "goodman": "tensile_strength",
    "gerber": "tensile_strength",
    "soderberg": "yield_strength",
}
"""That which each criterion holds the mean stress against."""


def _as_ends(value: Any) -> tuple[Any, ...]:
    is_listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    names = sum(isinstance(end, str) for end in value) if is_listed else 0
    if not is_listed or len(value) != 2 or names == 1:
        raise refusal("", "must list two load factors, or the names of two load cases.")
    return tuple(value) if names else as_floats(value)


class Fatigue(Table):
    """The load cycle for which the measure `fatigue_factor` is worked out.

    The material needs a `fatigue_strength`, and a `tensile_strength` or, for Soderberg's criterion,
    a `yield_strength`.

    Args:
        between: Two load factors, with all the travel between them; or the names of two load
            cases, each at its full load.
        criterion: `"goodman"`, `"gerber"` or `"soderberg"`.
        notch_factor: Multiplies the stress amplitude; at least 1.

    Example:
        From 0 to 30 MPa, Goodman's line gives 1 / (2 × 15 / 300 + 15 / 600) = 8.

        >>> strengths = {"material.fatigue_strength": 300e6, "material.tensile_strength": 600e6}
        >>> cycled = leaf.replace({"fatigue": jb.Fatigue(notch_factor=2), **strengths})
        >>> print(f"{jb.solve(cycled)['fatigue_factor'][-1]:.2f}")
        8.00
    """

    _: KW_ONLY
    between: tuple[Any, ...] = field(default=(0.0, 1.0), static=True, converter=_as_ends)
    criterion: str = field(default="goodman", static=True, metadata=choice(*MEAN_STRENGTHS))
    notch_factor: Array = field(default=1.0, converter=as_array, metadata=number())

    def _rules(self) -> Iterator[Rule]:
        yield Rule(
            "notch_factor", self.notch_factor >= 1, "must be at least 1: it raises a stress."
        )
        yield Rule("between", self.between[0] != self.between[1], "must list two that differ.")
        message = "must lie from 0 to 1; for a load that reverses, name two load cases."
        inside = spans_load_cases(self) or all(0 <= end <= 1 for end in self.between)
        yield Rule("between", inside, message)


def spans_load_cases(fatigue: Fatigue | None) -> bool:
    return fatigue is not None and isinstance(fatigue.between[0], str)


def strengths_for(fatigue: Fatigue | None) -> tuple[str, str]:
    """The keys of a material that it needs: for the amplitude, and for the mean."""
    return "fatigue_strength", MEAN_STRENGTHS[fatigue.criterion if fatigue else "goodman"]
