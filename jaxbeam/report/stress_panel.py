"""The stress along the beams: each criterion that is judged, at the step where it was judged."""

import re
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxbeam.analysis.solution import Solution, at_every_stop, reached_part, with_rows
from jaxbeam.measures.catalogue import safety_factors
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.faults import join_place
from jaxbeam.model.keys import Dimension
from jaxbeam.model.profile import values_at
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


def _strength(report: Report) -> np.ndarray | None:
    """At every station; NaN on a beam that has none."""
    u, beams = as_array(report.fields["u"][: report.case.analysis.samples]), beams_of(report.case)
    profiles = [beam.material.yield_strength for beam in beams for _ in range(beam.copies)]
    if not safety_factors(report.case):
        return None
    return np.concatenate([u * np.nan if own is None else values_at(own, u) for own in profiles])


def _split(measure: Any) -> tuple[str, str]:
    """The beam that a stress or a safety factor is of, if of any one, and the rest of its name."""
    found = re.fullmatch(r"(?:(.+)\.)??(stress\.\w+|safety_factor)", str(measure))
    return (found[1] or "", found[2]) if found else ("", "")


def _worst(report: Report, solution: Solution, name: str) -> np.ndarray:
    """Of all the beams that have this measure; for the safety factor, one over it."""
    names = (join_place(beam, name) for beam in report.case.beams or [""])
    values = [np.asarray(solution[own]) for own in names if own in report.steps]
    return np.max(1 / np.array(values) if name == "safety_factor" else values, axis=0)


def _plot(axes: Axes, report: Report, values: np.ndarray, *style: str, **options: Any) -> None:
    """Each beam from its start to its end, as one line with gaps."""
    rows = (own.reshape(-1, report.case.analysis.samples) for own in (report.fields["u"], values))
    gaps = (np.pad(own, ((0, 0), (0, 1)), constant_values=np.nan).ravel()[:-1] for own in rows)
    axes.plot(*gaps, *style, **options)


def _of_beam(report: Report, beam: str) -> np.ndarray:
    """1 at its stations, and NaN elsewhere."""
    if not beam:
        return np.ones_like(report.fields["u"])
    names = report.fields["beam"]
    return np.where((names == beam) | np.char.startswith(names, f"{beam}."), 1.0, np.nan)


def _plot_beams(axes: Axes, report: Report, values: np.ndarray) -> None:
    for beam, colour in zip(report.case.beams or [""], cycle(_COLOURS)):
        _plot(axes, report, values * _of_beam(report, beam), color=colour, label=beam, zorder=3)


def judged_lines(report: Report) -> dict[StressLine, list[tuple[str, np.ndarray]]]:
    """Each with the limits that it is held to, by their labels, along the beam."""
    solution, design, strength = _stops(report), report.case.design, _strength(report)
    factors = np.asarray(solution["load_factor"])
    lines: dict[StressLine, list[tuple[str, np.ndarray]]] = {}
    for check in report.design.requirements if report.design else ():
        row = int(abs(factors - (check.load_factor or 0.0)).argmin())
        beam, name = _split(check.measure)
        if name in CRITERIA and check.load_factor is not None:
            label = "limit" if check.relation == "max" else "wanted"
            limit = f"{label} of {check.measure}", check.target * _of_beam(report, beam)
            lines.setdefault(StressLine(name, row), []).append(limit)
        elif name == "safety_factor" and strength is not None and check.target > 0:
            limit = (
                f"yield strength / {check.target:.4g}",
                strength / check.target * _of_beam(report, beam),
            )
            lines.setdefault(StressLine(_VON_MISES, row), []).append(limit)
    if report.design and design and (name := _split(design.minimize)[1]) in CRITERIA:
        lines.setdefault(StressLine(name, factors.size - 1), [])
    if strength is not None:
        row = _worst_row(_worst(report, solution, "safety_factor"))
        lines.setdefault(StressLine(_VON_MISES, row), []).append(("yield strength", strength))
    elif not lines:
        lines[StressLine(_VON_MISES, _worst_row(_worst(report, solution, _VON_MISES)))] = []
    return lines


def draw_stress(report: Report, axes: Axes) -> None:
    units = report.units
    axes.set(xlabel=ALONG, xlim=(0, 1))
    if _VON_MISES not in report.fields:
        _plot_beams(axes, report, report.fields["bending_moment"] / units.size(Dimension.MOMENT))
        if 0 < len(report.case.beams) <= len(_COLOURS):
            axes.legend()
        label = units.label("bending_moment", Dimension.MOMENT)
        axes.set(ylabel=label, title="Bending moment at the last step")
        return
    solution, lines, size = _stops(report), judged_lines(report), units.size(Dimension.STRESS)
    factors, count = np.asarray(solution["load_factor"]), report.steps["load_factor"].size
    # As many rows as the report has, to share its compiled programs.
    fields = {row: with_rows(solution, np.full(count, row)).fields for _, row in lines}
    for index, (((name, row), limits), colour) in enumerate(zip(lines.items(), cycle(_COLOURS))):
        when = f" at {factors[row]:.4g}" * (len(fields) > 1)
        values = np.asarray(fields[row][name]) / size
        if len(lines) == 1 and 1 < len(report.case.beams) <= len(_COLOURS):
            _plot_beams(axes, report, values)
        else:
            _plot(axes, report, values, color=colour, label=name + when, zorder=3)
        for label, limit in limits:
            own = RED if len(lines) == 1 else colour
            tint, style = (GREY, ":") if label == "yield strength" else (own, "--")
            _plot(axes, report, limit / size, style, color=tint, label=label)
        for part, tint in _PARTS.items() if leaves_the_plane(report) and not index else ():
            values = np.asarray(fields[row][part]) / size
            _plot(axes, report, values, color=tint, lw=1, label=part + when)
    title = "Stresses, each at the load factor where it is judged"
    if len(fields) == 1:
        (row,) = fields
        highest = _worst_row(_worst(report, solution, next(iter(lines)).name)) == row
        title = f"Stress at load factor {factors[row]:.4g}{', the worst step' * highest}"
    axes.set(ylabel=units.label("stress", Dimension.STRESS), title=title)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.legend()
