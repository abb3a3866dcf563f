"""The stress along the beam: each criterion that is judged, at the step where it was judged."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxbeam.analysis.solution import Solution, at_every_stop, reached_part, with_rows
from jaxbeam.model.keys import Dimension
from jaxbeam.model.values import as_array
from jaxbeam.report.drawing import leaves_the_plane
from jaxbeam.report.results import Report
from jaxbeam.report.style import ALONG, BLUE, GREY, RED
from jaxbeam.rods.stress import CRITERIA

_VON_MISES = "stress.von_mises"
_PARTS = {"stress.bending": "#e08a1e", "stress.torsion": "#2e8b57"}
_COLOURS = (BLUE, "#7b4fa3", "#17a2b8", "#8c564b")


class StressLine(NamedTuple):
    name: str
    row: int


def _stops(report: Report) -> Solution:
    """A design is judged between its steps too, wherever a requirement or a curve asks."""
    assert report.solution is not None
    return reached_part(at_every_stop(report.solution)) or report.solution


def _worst_row(values: np.ndarray) -> int:
    """The last of those that are as bad but for rounding."""
    return int(np.flatnonzero(values >= np.nanmax(values) - 1e-9 * abs(np.nanmax(values)))[-1])


def judged_lines(report: Report) -> dict[StressLine, list[tuple[str, np.ndarray]]]:
    """Each with the limits that it is held to, by their labels, along the beam."""
    solution, u, design = _stops(report), report.fields["u"], report.case.design
    factors, strength = np.asarray(solution["load_factor"]), report.case.material.yield_strength
    strength = None if strength is None else np.asarray(strength(as_array(u)))
    lines: dict[StressLine, list[tuple[str, np.ndarray]]] = {}
    for check in report.design.requirements if report.design else ():
        row = int(abs(factors - (check.load_factor or 0.0)).argmin())
        if check.measure in CRITERIA and check.load_factor is not None:
            label = "limit" if check.relation == "max" else "wanted"
            limit = f"{label} of {check.measure}", np.full_like(u, check.target)
            lines.setdefault(StressLine(check.measure, row), []).append(limit)
        elif check.measure == "safety_factor" and strength is not None and check.target > 0:
            limit = f"yield strength / {check.target:.4g}", strength / check.target
            lines.setdefault(StressLine(_VON_MISES, row), []).append(limit)
    if report.design and design and design.minimize in CRITERIA:
        lines.setdefault(StressLine(str(design.minimize), factors.size - 1), [])
    if strength is not None:
        row = _worst_row(1 / np.asarray(solution["safety_factor"]))
        lines.setdefault(StressLine(_VON_MISES, row), []).append(("yield strength", strength))
    elif not lines:
        lines[StressLine(_VON_MISES, _worst_row(np.asarray(solution[_VON_MISES])))] = []
    return lines


def draw_stress(report: Report, axes: Axes) -> None:
    u, units = report.fields["u"], report.units
    axes.set(xlabel=ALONG, xlim=(0, 1))
    if _VON_MISES not in report.fields:
        axes.plot(u, report.fields["bending_moment"] / units.size(Dimension.MOMENT), color=BLUE)
        label = units.label("bending_moment", Dimension.MOMENT)
        axes.set(ylabel=label, title="Bending moment at the last step")
        return
    solution, lines, size = _stops(report), judged_lines(report), units.size(Dimension.STRESS)
    factors, count = np.asarray(solution["load_factor"]), report.steps["load_factor"].size
    # As many rows as the report has, to share its compiled programs.
    fields = {row: with_rows(solution, np.full(count, row)).fields for _, row in lines}
    for index, (((name, row), limits), colour) in enumerate(zip(lines.items(), cycle(_COLOURS))):
        when = f" at {factors[row]:.4g}" * (len(fields) > 1)
        axes.plot(
            u, np.asarray(fields[row][name]) / size, color=colour, label=name + when, zorder=3
        )
        for label, limit in limits:
            own = RED if len(lines) == 1 else colour
            tint, style = (GREY, ":") if label == "yield strength" else (own, "--")
            axes.plot(u, limit / size, style, color=tint, label=label)
        for part, tint in _PARTS.items() if leaves_the_plane(report) and not index else ():
            axes.plot(u, np.asarray(fields[row][part]) / size, color=tint, lw=1, label=part + when)
    title = "Stresses, each at the load factor where it is judged"
    if len(fields) == 1:
        (row,) = fields
        highest = _worst_row(np.asarray(solution[next(iter(lines)).name])) == row
        title = f"Stress at load factor {factors[row]:.4g}{', the worst step' * highest}"
    axes.set(ylabel=units.label("stress", Dimension.STRESS), title=title)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.legend()
