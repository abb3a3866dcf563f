"""What a design returns, and the check of its requirements."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.case import Case
from jaxbeam.model.design import Measure
from jaxbeam.optimize.goals import Goal, read

EQUALITY_TOLERANCE, LIMIT_TOLERANCE = 1e-5, 1e-6
_RELATIONS = {0: "equals", 1: "max", -1: "min"}


@dataclass(frozen=True)
class Verdict:
    """How a requirement fares where it does worst."""

    measure: str
    value: float
    met: bool
    relation: str
    """`"equals"`, `"min"` or `"max"`."""
    target: float
    missed_by: float
    """The distance from the target, in the measure's units; 0 where met."""


@dataclass(frozen=True)
class DesignResult:
    """The best design found, solved afresh. `ok` says whether it meets every requirement."""

    case: Case
    solution: Solution
    variables: dict[str, Any]
    objective: float | None
    requirements: tuple[Verdict, ...]
    iterations: int
    warnings: list[Warning]

    @property
    def ok(self) -> bool:
        return bool(self.solution.ok) and all(verdict.met for verdict in self.requirements)


def name_of(measure: Measure) -> str:
    return measure if isinstance(measure, str) else getattr(measure, "__name__", "function")


class _Side(NamedTuple):
    overstep: float
    verdict: Verdict


def judge(goals: list[Goal], sizes: list[float], solution: Solution) -> Verdict:
    """`goals` are the sides of one requirement; `sizes` stand in for targets that are zero."""
    sides = []
    for goal, size in zip(goals, sizes, strict=True):
        assert goal.target is not None
        values = np.asarray(read(goal.reading, solution))
        misses = goal.sense * (values - goal.target) if goal.sense else abs(values - goal.target)
        worst = int(np.argmax(misses))
        allowed = (LIMIT_TOLERANCE if goal.sense else EQUALITY_TOLERANCE) * (
            abs(goal.target) or size
        )
        met = bool(misses[worst] <= allowed)
        verdict = Verdict(
            measure=name_of(goal.reading.measure),
            value=float(values[worst]),
            met=met,
            relation=_RELATIONS[goal.sense],
            target=goal.target,
            missed_by=0.0 if met else float(misses[worst]),
        )
        sides.append(_Side(misses[worst] - allowed, verdict))
    return max(sides, key=lambda side: side.overstep).verdict
