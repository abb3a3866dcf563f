"""Which curve of force against travel to show, and the curves that a design asks for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.driving import drives, handles
from jaxbeam.exporters.refusals import values_of
from jaxbeam.measures.families import MOTIONS, STIFFNESSES, WRENCHES
from jaxbeam.model import load as loads
from jaxbeam.model.body import Probe
from jaxbeam.model.case import Case
from jaxbeam.model.design import Fit
from jaxbeam.optimize.curves import in_each_load_case, target_curve
from jaxbeam.report.results import Report

NO_CURVE = "no load grows with the load factor"
"""Why a case may have no curve."""


class Curve(NamedTuple):
    """The measures along its two axes, and that of its slope if there is one."""

    travel: str
    force: str
    stiffness: str | None = None

    @property
    def axes(self) -> tuple[str, str]:
        return self.travel, self.force


def growing_loads(case: Case) -> dict[int, loads.Load]:
    """By their indices: those that are not zero, and not a preload."""
    return {
        index: load
        for index, load in enumerate(case.loads)
        if not load.preload and any(values_of(own).any() for own in loads.components(load).values())
    }


def _loaded_points(case: Case) -> dict[int, str]:
    """For each point load that has measures, the body, end or probe at which it acts."""
    points = {index: handle.name for handle in handles(case) for index in handle.loads}
    for index, load in enumerate(case.loads):
        for name, probe in case.probes.items():
            on, place = (probe.on, probe.at) if isinstance(probe, Probe) else (None, probe)
            is_point_load = isinstance(load, loads.Concentrated | loads.Motion)
            if is_point_load and on == load.on and np.array_equal(load.at, place):
                points.setdefault(index, name)
    return points


def has_unmeasured_loads(case: Case) -> bool:
    """Whether a load grows that is spread along a beam, or acts where there is no probe."""
    return bool(growing_loads(case).keys() - _loaded_points(case).keys())


def _work_along_curves(report: Report) -> Iterator[tuple[Curve, float]]:
    """Of each direction of each measured load: its travel times its largest force."""
    steps, growing = report.steps, growing_loads(report.case)
    for index, point in _loaded_points(report.case).items():
        if (load := growing.get(index)) is None:
            continue
        values = loads.components(load).values()
        for direction, value in zip(loads.directions_of(load), values, strict=True):
            names = (f"{point}.{own[direction]}" for own in (MOTIONS, WRENCHES, STIFFNESSES))
            travel, force, stiffness = names
            if value == 0 or travel not in steps:
                continue
            # A probe reports a force only on a beam that has a support between its ends.
            work = np.ptp(steps[travel]) * np.abs(steps.get(force, value)).max()
            is_at_probe = point in report.case.probes
            force = force if force in steps else "load_factor"
            yield Curve(travel, force, None if is_at_probe else stiffness), float(work)


def driven_curve(report: Report) -> Curve | None:
    """That of the measured load that does the most work. None if unmeasured loads do more.

    Their work shows only in `energy`, which the report must have if there are any.
    """
    work = dict(_work_along_curves(report))
    # Travel times force is twice the work on a linear spring, and the work itself at a constant
    # force. So with less than half of the energy, the other loads do most of the work.
    least = np.ptp(report.steps["energy"]) / 2 if has_unmeasured_loads(report.case) else 0.0
    return None if sum(work.values()) < least else max(work, key=work.__getitem__, default=None)


def main_curve(report: Report) -> Curve:
    """The driven one if it has any travel, and otherwise the largest deflection."""
    if (curve := driven_curve(report)) and np.ptp(report.steps[curve.travel]) > 0:
        return curve
    return Curve("deflection", "load_factor")


class WantedCurve(NamedTuple):
    fit: Fit
    points: dict[str, np.ndarray]
    """Those that count: their measure, and all that the case drives."""

    def lies_on(self, axes: tuple[str, str]) -> bool:
        return self.fit.measure in axes and set(axes) <= set(self.points)


def wanted_curves(report: Report, offsets: Sequence[float] = ()) -> Iterator[WantedCurve]:
    """Those of its load case. With no `offsets`, one that is still to be found is guessed."""
    case = report.case
    fits = in_each_load_case(case, case.design.fit) if case.design else []
    for fit, offset in zip(fits, offsets or [None] * len(fits), strict=True):
        if report.is_under(fit):
            curve = target_curve(case, fit, offset)
            points = {name: d.first + curve.factors * d.change for name, d in drives(case).items()}
            yield WantedCurve(fit, points | {fit.measure: curve.values})


def designed_curves(report: Report) -> list[WantedCurve]:
    """Those that its design has matched, at the offsets that it found."""
    if report.design is None:
        return []
    return list(wanted_curves(report, [misfit.offset for misfit in report.design.fit]))
