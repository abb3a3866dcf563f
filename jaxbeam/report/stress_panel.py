"""The stress along the beams: each criterion that is judged, where on the travel it was judged."""

import re
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxbeam.analysis.solution import Solution, at_every_stop, reached_part, readout_of
from jaxbeam.continuation.survey import Points
from jaxbeam.measures.catalogue import extreme_name, find_measure, safety_factors
from jaxbeam.measures.fields import fields_of
from jaxbeam.measures.readout import Readout
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.faults import join_place
from jaxbeam.model.keys import Dimension
from jaxbeam.model.profile import values_at
from jaxbeam.model.values import as_array
from jaxbeam.optimize.result import RequirementResult
from jaxbeam.report.fixtures import leaves_the_plane
from jaxbeam.report.results import Report
from jaxbeam.report.style import ALONG, BLUE, GREY, RED, point_in_words
from jaxbeam.rods.stress import CRITERIA
from jaxbeam.runtime.arrays import xp

_VON_MISES = "stress.von_mises"
_PARTS = {"stress.bending": "#e08a1e", "stress.torsion": "#2e8b57"}
_COLOURS = (BLUE, "#7b4fa3", "#17a2b8", "#8c564b")


class StressLine(NamedTuple):
    name: str
    load: float
    preloading: bool

    @property
    def when(self) -> str:
        return point_in_words(self.load, self.preloading)


class Judged(NamedTuple):
    point: Points
    limits: list[tuple[str, np.ndarray]]
    """By their labels, along the beam."""


def _stops(report: Report) -> Solution:
    """A design is judged between its steps too, wherever a requirement or a curve asks."""
    assert report.solution is not None
    return reached_part(at_every_stop(report.solution)) or report.solution


def _strength(report: Report) -> np.ndarray | None:
    """At every station; NaN on a beam that has none."""
    u, beams = as_array(report.fields["u"][: report.case.analysis.samples]), beams_of(report.case)
    profiles = [beam.material.yield_strength for beam in beams for _ in range(beam.copies)]
    if not safety_factors(report.case):
        return None
    return np.concatenate([u * np.nan if own is None else values_at(own, u) for own in profiles])


def _split(measure: Any) -> tuple[str, str]:
    """The beam that a stress or a safety factor is of, if of any one, and the rest of its name."""
    found = re.fullmatch(r"(?:m(?:ax|in)\.)?(?:(.+)\.)??(stress\.\w+|safety_factor)", str(measure))
    return (found[1] or "", found[2]) if found else ("", "")


def _worst_point(report: Report, readout: Readout, name: str) -> Points:
    """Over the whole travel, and all the beams that have this measure."""
    sense, names = -1 if name == "safety_factor" else 1, report.case.beams or [""]
    names = [
        extreme_name(sense, own)
        for beam in names
        if (own := join_place(beam, name)) in report.steps
    ]
    return readout.extreme_point(max(names, key=lambda own: sense * readout[own][-1]), -1)


def _point_of(readout: Readout, check: RequirementResult, is_fixed: bool) -> Points:
    """Unless its load factors are fixed, a check made in another load case says nothing here."""
    loads, solved = readout["load_factor"], readout.solved
    is_here = is_fixed or check.load_case == readout.case._selected
    if is_here and abs(loads - check.load_factor).min() < 1e-9:
        row = solved.row[abs(loads - check.load_factor).argmin()]
        load = solved.path.loads[row]
        return Points(load, solved.path.states[row], xp.array(False), load)
    name = check.measure
    if not find_measure(readout.case, name).running:
        name = extreme_name(1 if check.relation == "max" else -1, name)
    return readout.extreme_point(name, -1)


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


def _judged_lines(report: Report, readout: Readout) -> dict[StressLine, Judged]:
    design, strength, lines = report.case.design, _strength(report), dict[StressLine, Judged]()

    def add(name: str, point: Points, *limits: tuple[str, np.ndarray]) -> None:
        line = StressLine(name, round(float(point.load), 9), bool(point.preloading))
        lines.setdefault(line, Judged(point, [])).limits.extend(limits)

    asked = design.requirements if design else ()
    for index, check in enumerate(report.design.requirements if report.design else ()):
        (beam, name), own = _split(check.measure), asked[index] if index < len(asked) else None
        if not report.is_under(own or check):
            continue
        is_fixed = own is None or own.at is not None or check.relation == "equals"
        at = partial(_point_of, readout, check, is_fixed)
        if name in CRITERIA and check.load_factor is not None:
            label = f"{'limit' if check.relation == 'max' else 'wanted'} of {check.measure}"
            add(name, at(), (label, check.target * _of_beam(report, beam)))
        elif name == "safety_factor" and strength is not None and check.target > 0:
            limit = strength / check.target * _of_beam(report, beam)
            add(_VON_MISES, at(), (f"yield strength / {check.target:.4g}", limit))
    if report.design and design and (name := _split(design.minimize)[1]) in CRITERIA:
        add(name, _worst_point(report, readout, name))
    if strength is not None:
        add(
            _VON_MISES, _worst_point(report, readout, "safety_factor"), ("yield strength", strength)
        )
    elif not lines:
        add(_VON_MISES, _worst_point(report, readout, _VON_MISES))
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
    readout, size = readout_of(_stops(report)), units.size(Dimension.STRESS)
    lines = _judged_lines(report, readout)
    is_one_point = len({line[1:] for line in lines}) == 1
    for index, ((line, (point, limits)), colour) in enumerate(zip(lines.items(), cycle(_COLOURS))):
        fields = fields_of(
            readout.case,
            readout.steps_at(xp.array([point.load]), point.states[None], point.preloading),
        )
        name, when = line.name, f" at {line.when.removeprefix('load factor ')}" * (not is_one_point)
        values = np.asarray(fields[name]) / size
        if len(lines) == 1 and 1 < len(report.case.beams) <= len(_COLOURS):
            _plot_beams(axes, report, values)
        else:
            _plot(axes, report, values, color=colour, label=name + when, zorder=3)
        for label, limit in limits:
            own = RED if len(lines) == 1 else colour
            tint, style = (GREY, ":") if label == "yield strength" else (own, "--")
            _plot(axes, report, limit / size, style, color=tint, label=label)
        for part, tint in _PARTS.items() if leaves_the_plane(report) and not index else ():
            values = np.asarray(fields[part]) / size
            _plot(axes, report, values, color=tint, lw=1, label=part + when)
    title = "Stresses, each at the load factor where it is judged"
    if is_one_point:
        first = next(iter(lines))
        is_worst = abs(_worst_point(report, readout, first.name).load - first.load) < 1e-6
        title = f"Stress at {first.when}{', the worst of the travel' * bool(is_worst)}"
    axes.set(ylabel=units.label("stress", Dimension.STRESS), title=title)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.legend()
