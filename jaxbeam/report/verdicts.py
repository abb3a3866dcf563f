"""Each requirement with its margin, in words, for the report and the page."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import SolveError
from jaxbeam.io.units import Units
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load_cases import with_all_loads
from jaxbeam.optimize.goals import scenarios_for
from jaxbeam.optimize.result import Misfit, RequirementResult
from jaxbeam.optimize.scenarios import corner_in_words

RELATIONS = {"equals": "=", "min": "at least", "max": "at most"}


class Verdict(NamedTuple):
    measure: str
    wanted: str
    value: str
    where: str
    margin: str
    met: bool | None
    """None for a curve that is only to be come close to."""


class Verdicts(NamedTuple):
    rows: Sequence[Verdict] = ()
    note: str = ""
    """Why there are none, if there should be."""
    offsets: Sequence[float] = ()
    """Of the curves, as given or as found."""


def dimension_of(case: Case, measure: str) -> Dimension | None:
    """None for a function of the user's."""
    try:
        return find_measure(with_all_loads(case), measure).dimension
    except KeyError:
        return None


def quantity(case: Case, units: Units, measure: str, value: float, digits: int = 6) -> str:
    dimension = dimension_of(case, measure)
    return units.text(value, dimension, digits) if dimension else f"{value:.{digits}g}"


def where_judged(case: Case, check: RequirementResult) -> str:
    when = "" if check.load_factor in (None, 1.0) else f" at load factor {check.load_factor:.4g}"
    is_own = len(scenarios_for(case, check.measure, None)) > 1
    return when + f' in load case "{check.load_case}"' * is_own


def _margin(case: Case, units: Units, check: RequirementResult) -> str:
    excess = check.value - check.target
    size = quantity(case, units, check.measure, abs(excess), 3)
    if check.target:
        share = abs(excess / check.target)
        size = f"{share:.1%}" if share >= 1e-3 else f"{100 * share:.2g}%"
    if check.has_opposite_sign:
        return "of the opposite sign"
    if not check.met:
        words = ("high", "low") if check.target >= 0 else ("small", "large")
        if check.target < 0 and check.relation != "equals":  # "too small" would belie "at most"
            return f"{size} beyond the limit"
        return "unknown" if math.isnan(excess) else f"{size} too {words[excess < 0]}"
    if check.relation == "equals":
        return "on target"
    if abs(excess) <= 1e-5 * abs(check.target):
        return "on the limit"
    return "unlimited" if math.isinf(excess) else f"{size} to spare"


def verdicts_of(
    case: Case, units: Units, checks: Iterable[RequirementResult], misfits: Sequence[Misfit]
) -> Verdicts:
    rows = []
    for check in checks:
        target, value = (
            quantity(case, units, check.measure, v) for v in (check.target, check.value)
        )
        where = where_judged(case, check)
        where += f" with {corner_in_words(check.corner)}" * bool(check.corner)
        wanted, margin = f"{RELATIONS[check.relation]} {target}", _margin(case, units, check)
        rows.append(Verdict(check.measure, wanted, value, where.strip(), margin, check.met))
    for own in misfits:
        rms, worst = (quantity(case, units, own.measure, v, 3) for v in (own.rms, own.worst))
        wanted, value = f"a curve against {own.against}", f"{rms} rms off, {worst} at worst"
        where = f'in load case "{own.load_case}"' * bool(own.load_case)
        offset = quantity(case, units, own.against, own.offset, 3)
        where = f"{where} with the curve's offset at {offset}".strip() if own.offset else where
        rows.append(Verdict(own.measure, wanted, value, where, f"{own.relative:.2%} misfit", None))
    return Verdicts(rows, offsets=[own.offset for own in misfits])


def verdicts_as_it_stands(case: Case, units: Units, solved: Sequence[Solution]) -> Verdicts:
    from jaxbeam.optimize.review import review  # which a plain solve does not need

    try:
        return verdicts_of(case, units, *review(case, solved))
    except (CaseError, SolveError) as error:
        return Verdicts(note=f"The requirements could not be checked. {error}")
