"""The curve of force against travel, with its peaks and jumps, and any curve that it must match."""

import numpy as np
from matplotlib.axes import Axes

from jaxbeam.analysis.solution import readout_of
from jaxbeam.continuation.extremes import first_places
from jaxbeam.continuation.survey import point_at
from jaxbeam.measures.catalogue import EXTREMES, find_measure
from jaxbeam.measures.surveying import surveyed
from jaxbeam.report.curves import designed_curves, main_curve
from jaxbeam.report.results import Report
from jaxbeam.report.style import BLUE, RED
from jaxbeam.runtime.arrays import xp

_SMOOTHING = 3
"""Points of a curve to each step of the survey."""


def _draw_wanted(report: Report, names: tuple[str, str], axes: Axes) -> None:
    for fit, points in (own for own in designed_curves(report) if own.lies_on(names)):
        x, y = (report.shown(name, points[name]) for name in names)
        size, alpha = (8, 1.0) if x.size <= 100 else (2, 0.4)
        label = "wanted" + f": {x.size:,} of {len(fit.at):,} points" * (x.size < len(fit.at))
        axes.plot(x, y, "x", color=RED, label=label, zorder=1.5, ms=size, alpha=alpha)


def _draw_rows(report: Report, travel: np.ndarray, force: np.ndarray, axes: Axes) -> None:
    unstable = report.steps["stable"] == 0
    # Each stretch between two rows takes its style from the row that it starts at.
    for dashed, style in ((False, "-"), (True, "--")):
        chosen = unstable[:-1] == dashed
        pairs = [np.stack([v[:-1], v[1:]], axis=1)[chosen] for v in (travel, force)]
        joined = np.append(np.diff(np.flatnonzero(chosen)) == 1, False)[: chosen.sum()]
        gaps = [
            np.column_stack([pair, np.where(joined, pair[:, 1], np.nan)]).ravel() for pair in pairs
        ]
        axes.plot(*gaps, style, color=BLUE, label="unstable" if dashed and chosen.any() else None)


def _draw_travel(names: tuple[str, str], report: Report, axes: Axes) -> None:
    """All the way between the steps, with the peaks of the force."""
    assert report.solution is not None
    readout = readout_of(report.solution)
    survey = surveyed(readout.case, readout.last_step)
    places = first_places(
        survey._replace(parts=xp.array(_SMOOTHING)), int(_SMOOTHING * survey.used)
    )
    points = [point_at(readout.solved.rod, survey, place) for place in places[places < np.inf]]
    points = [point for point in points if not point.preloading]
    travel, force = (report.shown(name, readout.at_points(name, points)) for name in names)
    loads, tipping = np.array([point.load for point in points]), readout.buckling().tipping
    is_tipped = loads > (tipping.load if tipping else np.inf)
    jumps = np.flatnonzero(np.diff(loads) == 0)
    for index, own in enumerate(jumps):
        pair = slice(own, own + 2)
        axes.plot(travel[pair], force[pair], ":", color=BLUE, label=None if index else "jump")
    upright = np.insert(np.where(is_tipped, np.nan, force), jumps + 1, np.nan)
    axes.plot(np.insert(travel, jumps + 1, np.nan), upright, color=BLUE)
    if is_tipped.any():
        beyond = slice(max(is_tipped.argmax() - 1, 0), None)
        axes.plot(travel[beyond], force[beyond], "--", color=BLUE, label="has tipped over sideways")
    for name in (own for side in EXTREMES if (own := f"{side}.{names[1]}") in report.steps):
        point, value = readout.extreme_point(name, -1), report.steps[name][-1]
        if not point.preloading and 0 < point.load < loads[-1]:
            peak = (report.shown(own, readout.at_points(own, [point])) for own in names)
            label = f"{name} = {report.units.text(value, report.dimensions[name], 4)}"
            axes.plot(*peak, "D", markersize=5, markerfacecolor="white", label=label)


def draw_curve(names: tuple[str, str], report: Report, axes: Axes) -> None:
    travel, force = (report.shown(name, report.steps[name]) for name in names)
    _draw_wanted(report, names, axes)
    loads, whole_path = report.steps["load_factor"], report.case.analysis.path == "arclength"
    is_plain = (
        m.is_of_point and not m.running for m in (find_measure(report.case, n) for n in names)
    )
    if whole_path or report.case.analysis.linear or not all(is_plain):
        _draw_rows(report, travel, force, axes)
    else:
        _draw_travel(names, report, axes)
    if travel.size <= 41:
        axes.plot(travel, force, "o", color=BLUE, markersize=4)
    for index, (kind, load_factor) in enumerate(report.critical_points):
        label = f"{kind}, load factor {load_factor:.4g}" if index < 4 else None
        if whole_path:
            row = abs(loads - load_factor).argmin()
            axes.plot(
                travel[row], force[row], "D" if kind == "limit" else "s", color=RED, label=label
            )
        else:  # between two rows, where only the driven quantity is known
            by_travel = np.allclose(np.diff(travel), np.diff(travel)[:1], rtol=1e-6, atol=0)
            line, driven = (axes.axvline, travel) if by_travel else (axes.axhline, force)
            line(np.interp(load_factor, loads, driven), color=RED, linestyle=":", label=label)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    axes.set(
        xlabel=report.label(names[0]),
        ylabel=report.label(names[1]),
        title="Force and travel" if names == main_curve(report).axes else "The curve to match",
    )
    # A spring pushed the negative way still reads from left to right, and upward.
    if travel[-1] < travel[0]:
        axes.invert_xaxis()
    drawn = np.ravel(next(line for line in axes.lines if line.get_linestyle() == "-").get_ydata())
    if drawn.size > 1 and drawn[1] < drawn[0]:
        axes.invert_yaxis()
