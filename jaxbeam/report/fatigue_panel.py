"""Goodman's diagram: the amplitude against the mean stress, at the worst point of the material."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxbeam.analysis.solution import readout_of
from jaxbeam.measures import cycles, fatigue
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.equilibria import place_between, state_in
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.keys import Dimension
from jaxbeam.report.results import Report
from jaxbeam.report.style import BLUE, GREY, RED
from jaxbeam.runtime.arrays import xp
from jaxbeam.shooting.dense import through_nodes

_NUDGE = 1e-6


class WorstPoint(NamedTuple):
    amplitude: float
    """With the notch factor."""
    mean: float
    fatigue_strength: float
    mean_strength: float
    place: str


def has_cycle(report: Report) -> bool:
    is_meant = report.case.fatigue is not None or "fatigue_factor" in report.asked
    return is_meant and bool(np.isfinite(report.steps.get("fatigue_factor", [np.nan])[0]))


def worst_point(report: Report) -> WorstPoint:
    """The measure gives only the usage, which is one over the factor, and not its two terms.

    With a and m the amplitude and the mean over their strengths, Goodman and Soderberg have
    usage = a + m, and Gerber has usage² = a usage + m². Weakening the fatigue strength a little
    scales a alone, so the rate at which the usage then grows gives a, and from that m.
    """
    assert report.solution is not None
    readout, table = readout_of(report.solution), report.case.fatigue or Fatigue()
    span, cycle = find_measure(readout.case, "fatigue_factor").inputs(
        readout.case, readout.last_step
    )
    parts, limits = fatigue.usage(cycle, span), xp.unique(cycle.limits("edges"))
    weaker = cycle.table / (1 + _NUDGE * (np.arange(cycles.COLUMNS) == cycles.STRENGTHS.start))
    usage, stretch = float(parts.max()), int(parts.argmax()) // 3
    rate = (
        float(fatigue.usage(cycle._replace(table=weaker), span)[parts.argmax()]) - usage
    ) / _NUDGE
    amplitude, mean = rate, usage - rate
    if table.criterion == "gerber":
        amplitude = 2 * usage * rate / (usage + rate)
        mean = np.sqrt(max(usage * (usage - amplitude), 0.0))

    at_ends = parts[3 * stretch + 1 :][:2] >= usage * (1 - 1e-6)
    fraction = xp.array(at_ends.argmax() if at_ends.any() else 0.5)
    edges = cycles.edges_in(cycle.table)[0]
    u, segment = place_between(edges, limits[stretch], limits[stretch + 1], fraction)
    strengths = state_in(edges, through_nodes(cycle.table[0]), segment, u)[cycles.STRENGTHS]
    names = [name for beam in beams_of(report.case) for name in beam.names]
    copy, u = divmod(float(u) * len(names), 1)
    place = f"u = {u:.2f}" + f" of {names[int(copy)]}" * bool(report.case.beams)
    strength, against = float(strengths[0] * table.notch_factor), float(strengths[1])
    return WorstPoint(amplitude * strength, mean * against, strength, against, place)


def draw_fatigue(report: Report, axes: Axes) -> None:
    point, table = worst_point(report), report.case.fatigue or Fatigue()
    size, factor = report.units.size(Dimension.STRESS), float(report.steps["fatigue_factor"][0])
    shares = np.linspace(0, 1, 101)
    x = shares * point.mean_strength / size
    y = (1 - shares ** (1 + (table.criterion == "gerber"))) * point.fatigue_strength / size
    axes.fill_between(x, y, color=BLUE, alpha=0.08)
    axes.plot(x, y, color=BLUE, label=f"{table.criterion.capitalize()}'s limit")
    own, reach = np.array([point.mean, point.amplitude]) / size, np.array([0.0, max(factor, 1.0)])
    axes.plot(*np.outer(own, reach), ":", color=GREY)
    label = f"worst point, at {point.place}: factor {factor:.3g}"
    axes.plot(*own, "o", color=RED if factor < 1 else "black", label=label, clip_on=False)
    notched = f" × {float(table.notch_factor):g}" * bool(table.notch_factor != 1)
    ends = [end if spans_load_cases(table) else f"{end:g}" for end in table.between]
    kind = "load cases" if spans_load_cases(table) else "load factors"
    axes.set(
        xlabel=report.units.label("mean stress", Dimension.STRESS),
        ylabel=report.units.label(f"amplitude{notched}", Dimension.STRESS),
        title=f"Fatigue between the {kind} {' and '.join(ends)}",
        xlim=(0, 1.05 * max(x[-1], own[0])),
        ylim=(0, 1.3 * max(y[0], own[1])),
    )
    axes.legend(loc="upper right")
