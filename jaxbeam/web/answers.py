"""The quick answer to an edit: the part, its curve and its main numbers. It checks nothing."""

from collections.abc import Iterator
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
from jaxbeam.optimize.curves import in_each_load_case, target_curve
from jaxbeam.report.highlights import driven, main_curve, without_noise
from jaxbeam.report.results import Report
from jaxbeam.report.solving import get_ready, solved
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
    """Points close together, which of them are special, and the way on from each."""
    survey, solved = surveyed(readout.case, readout.last_step), readout.solved
    if not survey.is_whole_path and survey.reached < readout["load_factor"][-1]:
        rows = zip(solved.path.loads[solved.row], solved.path.states[solved.row], strict=True)
        points = [Points(load, states, xp.array(False), load) for load, states in rows]
        return points, np.zeros(len(points), bool), np.full(len(points), "stable")
    points = [*map(Points._make, zip(*survey.points, strict=True))]
    jumps = np.diff(survey.branch, append=survey.branch[-1]) != 0
    jumps &= np.diff(survey.points.load, append=np.nan) == 0
    ways = np.where(jumps, "jump", "stable")
    if survey.is_whole_path and solved.rod.conservative:
        rows = np.maximum(survey.points.order, 0).astype(int)
        ways = np.where(np.asarray(solved.path.stable)[rows], ways, "unstable")
    return points, np.asarray(survey.kind != REGULAR), ways


def _thinned(is_special: np.ndarray, most: int) -> np.ndarray:
    even = np.linspace(0, is_special.size - 1, min(most, is_special.size)).round().astype(int)
    return np.union1d(even, np.flatnonzero(is_special)[:most])


def _scaled(report: Report, name: str, values: Any) -> np.ndarray:
    return np.asarray(values) / report.units.size(report.dimensions[name])


def wanted_curves(report: Report, offsets: list[float] | None = None) -> Iterator[dict[str, Any]]:
    """Those of the design that lie on the main curve's axes."""
    names, table = main_curve(report), report.case.design
    fits = in_each_load_case(report.case, table.fit) if table else []
    for fit, offset in zip(fits, offsets or [None] * len(fits), strict=True):
        curve, own = target_curve(report.case, fit, offset), drives(report.case).items()
        points = {name: d.first + curve.factors * d.change for name, d in own}
        points[fit.measure] = curve.values
        if report.is_under(fit) and fit.measure in names and set(names) <= set(points):
            every = slice(None, None, -(-curve.values.size // _MOST_TARGETS))
            x, y = (_scaled(report, name, points[name][every]) for name in names)
            yield {"kind": "equals", "x": x, "y": y}


def _wanted_points(report: Report) -> Iterator[dict[str, Any]]:
    names, known, table = main_curve(report), drives(report.case), report.case.design
    for own in table.requirements if table else ():
        other = names[own.measure == names[0]]
        if own.measure not in names or other not in known or not report.is_under(own):
            continue
        factors = np.atleast_1d(1.0 if own.at is None else own.at)
        for kind in ("equals", "min", "max"):
            if (target := getattr(own, kind)) is not None:
                points = {other: known[other].first + factors * known[other].change}
                points[str(own.measure)] = target + 0 * factors
                yield {"kind": kind} | {
                    axis: _scaled(report, name, points[name])
                    for axis, name in zip("xy", names, strict=True)
                }


def _tiles(report: Report, readout: Readout) -> Iterator[dict[str, str]]:
    travel, force = main_curve(report)
    point = travel.rpartition(".")[0]
    beside = [own for name in MOTIONS[:3] if (own := f"{point}.{name}") in report.steps]
    moving = [name for name in beside if without_noise(report, name)[-1]]
    stiffness = (driven(report) or ())[2:]
    for name in dict.fromkeys([force, travel, *moving, *stiffness, _STRESS, "mass"]):
        if name in stiffness:  # which takes a solve for each step that it is read at
            values = readout.measures[name].compute(readout.case, readout.last_step)
            yield tile(report, name, float(values[0]))
        elif name in report.steps and name != "load_factor":
            yield tile(report, name, without_noise(report, name)[-1])


def _moment(point: Points) -> str:
    load = float(point.load)
    return f"{load:.0%} of the preload" if point.preloading else f"load factor {load:.3g}"


@with_default_settings
def quick_answer(case: Case, units: Units, load_case: str | None) -> dict[str, Any]:
    get_ready(case)
    solution = solved(case, load_case)
    failure = "" if solution.ok else explain_failure(solution)
    if (reached := reached_part(solution)) is None:
        raise refusal("", failure)
    readout = readout_of(reached)
    plain = (
        name
        for name, own in applicable(readout.case).items()
        if name == _STRESS or not (own.worst or own.search or own.is_response or name == "energy")
    )
    fields = {name: np.asarray(own) for name, own in readout.fields().items()}
    report = Report(
        in_load_case(case, load_case), units, steps=readout.values(plain), fields=fields
    )

    names, (points, is_special, ways) = main_curve(report), _travel(readout)
    frames = _thinned(is_special, _MOST_FRAMES)
    drawn = np.union1d(frames, _thinned(is_special, _MOST_ON_CURVE))
    measures = [readout.measures[name] for name in names]
    values = read_at(
        readout.last_step,
        [points[index] for index in drawn],
        lambda steps: xp.stack([own.compute(readout.case, steps) for own in measures], axis=1),
    )
    ways = np.where([points[index].preloading for index in drawn], "preload", ways[drawn])
    curve: dict[str, Any] = {"ways": ways, "loads": [points[index].load for index in drawn]}
    for axis, name, own in zip("xy", names, values.T, strict=True):
        own = np.where(abs(own) < 1e-11 * abs(own).max(), 0.0, own)
        curve[axis], curve[f"{axis}_name"] = _scaled(report, name, own), name
        curve[f"{axis}_unit"] = units.name(report.dimensions[name])
    return {
        "failure": failure,
        "tiles": list(_tiles(report, readout)),
        "last": _moment(points[-1]),
        "curve": curve
        | {"points": list(_wanted_points(report)), "fits": list(wanted_curves(report))},
        "frames": [
            {"label": _moment(points[index]), "on_curve": int(np.searchsorted(drawn, index))}
            for index in frames
        ],
        "scene": scene_of(report, readout, [points[index] for index in frames]),
    }
