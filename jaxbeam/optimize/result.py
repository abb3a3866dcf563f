"""What a design returns, and the check of its requirements."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxbeam.analysis.display import Displayable
from jaxbeam.analysis.solution import Solution, extreme_point
from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.case import Case
from jaxbeam.model.design import Fit, Measure
from jaxbeam.optimize.evaluation import FreshSolutions
from jaxbeam.optimize.fitting import Match
from jaxbeam.optimize.goals import Goal, final_values, running_of
from jaxbeam.optimize.scenarios import signs_of

EQUALITY_TOLERANCE, LIMIT_TOLERANCE = 1e-5, 1e-6
"""Relative: far above what the optimiser leaves, and far below what a part is made to."""
_RELATIONS = {0: "equals", 1: "max", -1: "min"}


@dataclass(frozen=True)
class RequirementResult:
    """How a requirement fares where it does worst."""

    measure: str
    value: float
    met: bool
    relation: str
    """`"equals"`, `"min"` or `"max"`."""
    target: float
    missed_by: float
    """The distance from the target, in the measure's units; 0 where met."""
    load_factor: float | None
    """At which it does worst; None for a function, which picks its own steps."""
    load_case: str | None = None
    corner: dict[str, int] = field(default_factory=dict, hash=False)
    """Of the tolerances: 1 for each parameter that is high there, and -1 for each that is low."""

    @property
    def has_opposite_sign(self) -> bool:
        return not self.met and self.value * self.target < 0


@dataclass(frozen=True)
class Misfit:
    """How far a design is from a curve, in the measure's units."""

    measure: str
    against: str
    rms: float
    worst: float
    relative: float
    """`rms` over the root mean square of the curve."""
    offset: float
    """Subtracted from the curve's `at`: as given, or as found."""
    points: int
    """How many of the curve's points count."""
    load_case: str | None = None


class _OnDemand:
    """A field that may be given as the function that works it out, to be called when it is read."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: list[Warning] | Callable[[], list[Warning]]) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, _: type | None = None) -> list[Warning]:
        if instance is None:
            raise AttributeError(self._name)  # so that the field has no default
        stored = vars(instance)
        if callable(stored[self._name]):
            stored[self._name] = stored[self._name]()
        return stored[self._name]


@dataclass(frozen=True)
class DesignResult(Displayable):
    """The best design that `design` found, solved afresh. Its numbers are in SI and radians.

    `plot` draws the designed part, its curve with any target, its stress and its profiles.
    `to_pandas` has a row for each number of a variable, the objective, each requirement and each
    curve's misfit, as its column `kind` says.

    Attributes:
        case: The designed part, to solve, save or export.
        solution: Its `Solution`, in the first load case.
        variables: The value of each parameter that was varied, by name.
        objective: The value of the objective. Without one it is the relative misfit of the curves,
            and without those None.
        requirements: How each requirement fares where it does worst, and after them each curve that
            has a tolerance. An entry has the `measure` and its `value`; the `relation`, which is
            `"equals"`, `"min"` or `"max"`, and its `target`; whether it is `met`, and how far it is
            `missed_by`; and the `load_factor`, `load_case` and `corner` at which that is so. A
            corner maps each parameter with a tolerance to 1 for high or -1 for low.
        fit: How far each curve is missed. An entry has its `measure`, `against` and `load_case`;
            the `rms` and the `worst` miss; `relative`, which is `rms` over that of the curve; the
            `offset` that was given or found; and the number of `points` that count.
        iterations: How many the search took.
        starts: How many starting points were tried, those that were not asked for included.
        starts_agreeing: How many of them did as well as this one, itself included.
        conflicting: If it failed, the indices of the `requirements` that cannot be met together.
        load_cases: The `Solution` in each load case by name, if the loads name any.
        warnings (list[Warning]): The reasons for doubt, each with a `code` and a `message`.

    Example:
        >>> shortest = jb.Design(
        ...     minimize="length",
        ...     variables=[jb.Variable("centerline.length", min=0.05, max=0.3)],
        ...     requirements=[jb.Requirement("end.ky", at=0, max=75.0)],
        ... )
        >>> result = jb.design(leaf.replace({"design": shortest}))
        >>> print(f"{result.objective:.3f} m, {result.requirements[0].value:.1f} N/m")
        0.200 m, 75.0 N/m
    """

    case: Case
    solution: Solution
    variables: dict[str, Any]
    objective: float | None
    requirements: tuple[RequirementResult, ...]
    fit: tuple[Misfit, ...]
    iterations: int
    starts_agreeing: int
    warnings: _OnDemand = _OnDemand()
    starts: int = 1
    conflicting: tuple[int, ...] = ()
    load_cases: dict[str, Solution] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"warnings": self.warnings}

    @property
    def ok(self) -> bool:
        """Whether the design was solved and meets every requirement.

        Example:
            >>> result.ok
            True
        """
        return bool(self.solution.ok) and all(check.met for check in self.requirements)


def name_of(measure: Measure) -> str:
    return measure if isinstance(measure, str) else getattr(measure, "__name__", "function")


class _Side(NamedTuple):
    overstep: float
    check: RequirementResult


def _load_factor(goal: Goal, index: int, solution: Solution) -> float | None:
    measure, rows = goal.reading[:2]
    if callable(measure):
        return None
    factor = float(solution._stops[rows[index]])
    if not running_of(solution._case, goal.reading):
        return factor
    point = extreme_point(solution, measure, rows[index])
    return float(point.load * ~point.preloading)


def check_requirement(
    goals: list[Goal], sizes: list[float], solutions: FreshSolutions
) -> RequirementResult:
    """`goals` are the sides of one requirement; `sizes` stand in for targets that are zero."""
    sides = []
    pairs = zip(goals, sizes, strict=True)
    for goal, size, scenario in ((*own, s) for own in pairs for s in own[0].reading.scenarios):
        assert goal.target is not None
        values = final_values(goal.reading, solution := solutions[scenario])
        misses = goal.sense * (values - goal.target) if goal.sense else abs(values - goal.target)
        worst = int(np.argmax(misses))
        allowed = (LIMIT_TOLERANCE if goal.sense else EQUALITY_TOLERANCE) * (
            abs(goal.target) or size
        )
        met = bool(misses[worst] <= allowed)
        check = RequirementResult(
            measure=name_of(goal.asked),
            value=float(values[worst]),
            met=met,
            relation=_RELATIONS[goal.sense],
            target=goal.target,
            missed_by=0.0 if met else float(misses[worst]),
            load_factor=_load_factor(goal, worst, solution),
            load_case=scenario.load_case,
            corner=signs_of(solutions.space.shifts, scenario),
        )
        sides.append(_Side(np.nan_to_num(misses[worst] - allowed, nan=np.inf), check))
    return max(sides, key=lambda side: side.overstep).check


def _curve(match: Match, solutions: FreshSolutions) -> np.ndarray:
    return match.weights @ final_values(match.reading, solutions[match.reading.scenarios[0]])


def check_match(match: Match, solutions: FreshSolutions) -> RequirementResult:
    """At the point that comes nearest to the edge of its band, or lies farthest beyond."""
    assert match.allowed is not None
    curve = _curve(match, solutions)
    point = np.argmax(abs(curve - match.values) / match.allowed)
    sense = 1 if curve[point] > match.values[point] else -1
    edge = float(match.values[point] + sense * match.allowed[point])
    miss = float(sense * (curve[point] - edge))
    met = miss <= LIMIT_TOLERANCE * match.size
    name, value = name_of(match.reading.measure), float(curve[point])
    where = float(match.curve.factors[point]), match.reading.scenarios[0].load_case
    return RequirementResult(
        name, value, met, _RELATIONS[sense], edge, 0.0 if met else miss, *where
    )


def misfit_of(fit: Fit, match: Match, solutions: FreshSolutions) -> Misfit:
    misses = _curve(match, solutions) - match.values
    rms = float(np.sqrt(np.mean(misses**2)))
    worst, offset = float(abs(misses).max()), match.curve.offset
    rest = offset, misses.size, match.reading.scenarios[0].load_case
    return Misfit(fit.measure, fit.against, rms, worst, rms / match.size, *rest)
