"""What holds for the whole travel of a part, as short lines for the terminal and the page."""

from collections.abc import Iterator

import numpy as np

from jaxbeam.analysis.solution import extreme_point, readout_of
from jaxbeam.measures.catalogue import EXTREMES
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.keys import Dimension
from jaxbeam.report.highlights import main_columns
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report


def _stability(report: Report) -> Iterator[str]:
    for kind, load_factor in report.critical_points:
        yield f"{kind} point at load factor {load_factor:.7g}"
    factor = report.steps["buckling_factor"][0]
    first = [own.load_factor for own in report.critical_points[:1]]
    if np.isfinite(factor) and not np.isclose(first, factor, rtol=1e-6).any():
        assert report.solution is not None
        is_across = not readout_of(report.solution).buckling().own.load <= factor * (1 + 1e-6)
        verb = "buckles" if factor <= 1 and is_across else "estimated to buckle"
        yield f"{verb}{' sideways' * is_across} at load factor {factor:.4g}"


def _between_steps(report: Report) -> Iterator[str]:
    """The extremes that no row shows."""
    for name in report.steps:
        side, _, own = name.partition(".")
        if side not in EXTREMES or own not in report.steps or report.solution is None:
            continue
        sense, value = EXTREMES[side], float(without_noise(report, name)[-1])
        beyond = sense * value - float((sense * without_noise(report, own)).max())
        if not beyond > 1e-4 * abs(report.steps[name][-1]):
            continue
        if own == "clearance" and own not in main_columns(report)[0]:
            continue
        point = extreme_point(report.solution, name)
        if point.preloading and point.load == 0:  # the unloaded part is no news
            continue
        when = "under the preload" if point.preloading else f"at load factor {point.load:.4g}"
        size = report.units.text(value, report.dimensions[own])
        yield f"between the steps, {own} reaches {size} {when}"


def _fatigue(report: Report) -> Iterator[str]:
    is_meant = report.case.fatigue or "fatigue_factor" in report.asked
    if is_meant and "fatigue_factor" in report.steps:
        cycle = report.case.fatigue or Fatigue()
        is_of_two, factor = spans_load_cases(cycle), report.steps["fatigue_factor"][0]
        ends = " and ".join(f'"{end}"' if is_of_two else f"{end:g}" for end in cycle.between)
        between = f"between the load {'cases' if is_of_two else 'factors'} {ends}"
        yield f"fatigue_factor {factor:.5g} by {cycle.criterion.capitalize()}, {between}"


def _frequencies(report: Report) -> Iterator[str]:
    frequencies, units = report.modes.get("frequency", []), report.units
    if np.isfinite(frequencies).any():
        listed = ", ".join(f"{own / units.size(Dimension.FREQUENCY):.5g}" for own in frequencies)
        unit, last = units.name(Dimension.FREQUENCY), report.steps["load_factor"][-1]
        yield f"frequencies at load factor {last:.4g}: {listed} {unit}".strip()


def findings(report: Report) -> Iterator[str]:
    for lines_of in (_stability, _between_steps, _fatigue, _frequencies):
        yield from lines_of(report)
