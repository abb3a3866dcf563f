"""The quick answer to an edit: the part, its curve and its main numbers. It checks nothing."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.driving import drives
from jaxbeam.analysis.solution import reached_part, readout_of
from jaxbeam.continuation.survey import REGULAR, Points
from jaxbeam.io.units import Units
from jaxbeam.measures.catalogue import applicable
from jaxbeam.measures.families import MOTIONS
from jaxbeam.measures.readout import Readout
from jaxbeam.measures.sampling import read_at
from jaxbeam.measures.surveying import surveyed
from jaxbeam.model.case import Case
from jaxbeam.model.faults import refusal
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.report.curves import (
    NO_CURVE,
    driven_curve,
    growing_loads,
    has_unmeasured_loads,
    main_curve,
    wanted_curves,
)
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report
from jaxbeam.report.solving import load_kernels, solved
from jaxbeam.report.style import point_in_words
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.web.scene import scene_of

_MOST_FRAMES, _MOST_ON_CURVE, _MOST_TARGETS = 36, 240, 400
_STRESS = "stress.von_mises"


def tile(report: Report, name: str, value: float) -> dict[str, Any]:
    units, dimension = report.units, report.dimensions[name]
    number = f"{value / units.size(dimension) + 0.0:.5g}".replace("inf", "∞")
    return {"name": name, "value": number, "unit": units.name(dimension)}


def _travel(readout: Readout) -> tuple[list[Points], np.ndarray, np.ndarray]:
    """Points close together, which of them are special, and the kind of path on from each."""
    survey, solved = surveyed(readout.case, readout.last_step), readout.solved
    if not survey.is_whole_path and survey.reached < readout["load_factor"][-1]:
        rows = zip(solved.path.loads[solved.row], solved.path.states[solved.row], strict=True)
        points = [Points(load, states, xp.array(False), load) for load, states in rows]
        return points, np.zeros(len(points), bool), np.full(len(points), "stable")
    points = [*map(Points._make, zip(*survey.points, strict=True))]
    jumps = np.diff(survey.branch, append=survey.branch[-1]) != 0
    jumps &= np.diff(survey.points.load, append=np.nan) == 0
    kinds = np.where(jumps, "jump", "stable")
    if survey.is_whole_path and solved.rod.conservative:
        rows = np.maximum(survey.points.order, 0).astype(int)
        kinds = np.where(np.asarray(solved.path.stable)[rows], kinds, "unstable")
    return points, np.asarray(survey.kind != REGULAR), kinds


def _thinned(is_special: np.ndarray, most: int) -> np.ndarray:
    even = np.linspace(0, is_special.size - 1, min(most, is_special.size)).round().astype(int)
    return np.union1d(even, np.flatnonzero(is_special)[:most])


def wanted_marks(report: Report, offsets: Sequence[float] = ()) -> Iterator[dict[str, Any]]:
    """The points of the design's curves that lie on the main curve's axes."""
    names = main_curve(report).axes
    for fit, points in (own for own in wanted_curves(report, offsets) if own.lies_on(names)):
        every = slice(None, None, -(-points[fit.measure].size // _MOST_TARGETS))
        x, y = (report.shown(name, points[name][every]) for name in names)
        yield {"kind": "equals", "x": x, "y": y}


def _requirement_marks(report: Report) -> Iterator[dict[str, Any]]:
    names, known, table = main_curve(report).axes, drives(report.case), report.case.design
    for own in table.requirements if table else ():
        other = names[own.measure == names[0]]
        if own.measure not in names or other not in known or not report.is_under(own):
            continue
        factors = np.atleast_1d(1.0 if own.at is None else own.at)
        for kind in ("equals", "min", "max"):
            if (target := getattr(own, kind)) is not None:
                points = {other: known[other].first + factors * known[other].change}
                points[str(own.measure)] = target + 0 * factors
                x, y = (report.shown(name, points[name]) for name in names)
                yield {"kind": kind, "x": x, "y": y}


def _tiles(report: Report, readout: Readout) -> Iterator[dict[str, str]]:
    travel, force = main_curve(report).axes
    stiffness = curve.stiffness if (curve := driven_curve(report)) else None
    point = travel.rpartition(".")[0]
    beside = [own for name in MOTIONS[:3] if (own := f"{point}.{name}") in report.steps]
    moving = [name for name in beside if without_noise(report, name)[-1]]
    for name in filter(None, dict.fromkeys([force, travel, *moving, stiffness, _STRESS, "mass"])):
        if name == stiffness:  # which takes a solve for each step that it is read at
            values = readout.measures[name].compute(readout.case, readout.last_step)
            yield tile(report, name, float(values[0]))
        elif name in report.steps and name != "load_factor":
            yield tile(report, name, without_noise(report, name)[-1])


def _quick_report(readout: Readout, case: Case, units: Units) -> Report:
    """With only the measures that take no search and no further solve."""
    names = [
        name
        for name, own in applicable(readout.case).items()
        if name == _STRESS or not (own.worst or own.search or own.is_response)
    ]
    if not has_unmeasured_loads(case):
        names.remove("energy")  # which takes long, and then has no say in the main curve
    fields = {name: np.asarray(own) for name, own in readout.fields().items()}
    return Report(case, units, steps=readout.values(names), fields=fields)


def _curve(
    report: Report, readout: Readout, points: list[Points], kinds: np.ndarray
) -> dict[str, Any]:
    names = main_curve(report).axes
    measures = [readout.measures[name] for name in names]
    values = read_at(
        readout.last_step,
        points,
        lambda steps: xp.stack([own.compute(readout.case, steps) for own in measures], axis=1),
    )
    curve: dict[str, Any] = {
        "kinds": np.where([point.preloading for point in points], "preload", kinds),
        "loads": [point.load for point in points],
        "points": list(_requirement_marks(report)),
        "fits": list(wanted_marks(report)),
        "absence": "" if growing_loads(report.case) else f"There is no curve, since {NO_CURVE}.",
    }
    for axis, name, own in zip("xy", names, np.asarray(values).T, strict=True):
        curve[axis] = report.shown(name, without_noise(report, name, own))
        curve[f"{axis}_name"] = name
        curve[f"{axis}_unit"] = report.units.name(report.dimensions[name])
    return curve


def _label(point: Points) -> str:
    return point_in_words(float(point.load), bool(point.preloading), digits=3)


@with_default_settings
def quick_answer(case: Case, units: Units, load_case: str | None) -> dict[str, Any]:
    load_kernels(case)
    solution = solved(case, load_case)
    failure = "" if solution.ok else explain_failure(solution)
    if (reached := reached_part(solution)) is None:
        raise refusal("", failure)
    readout = readout_of(reached)
    report = _quick_report(readout, in_load_case(case, load_case), units)
    points, is_special, kinds = _travel(readout)
    frames = _thinned(is_special, _MOST_FRAMES)
    drawn = np.union1d(frames, _thinned(is_special, _MOST_ON_CURVE))
    return {
        "failure": failure,
        "tiles": list(_tiles(report, readout)),
        "last": _label(points[-1]),
        "curve": _curve(report, readout, [points[index] for index in drawn], kinds[drawn]),
        "frames": [
            {"label": _label(points[index]), "on_curve": int(np.searchsorted(drawn, index))}
            for index in frames
        ],
        "scene": scene_of(report, readout, [points[index] for index in frames]),
    }
