"""Which of the many measures and steps a person most wants to see in a table."""

import numpy as np

from jaxbeam.measures.families import MOTIONS, WRENCHES
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.report.curves import driven_curve, main_curve
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report

_MOST_MOTIONS, _MOST_MODES = 5, 3


def main_columns(report: Report) -> tuple[list[str], list[str]]:
    """The measures to show, and the motions and forces for which there is no room."""
    case, turns = report.case, MOTIONS[3:] * bool(report.case.beams)
    travel, force, stiffness = driven_curve(report) or main_curve(report)
    if stiffness:
        point = travel.rpartition(".")[0]
        columns = [force, travel, *(f"{point}.{name}" for name in MOTIONS[:3]), stiffness]
        columns += [f"{point}.{name}" for name in turns]
    else:
        columns = [*[force] * (force != "load_factor"), travel]
        columns += ["end.ux", "end.uy", "end.uz", "end.rz", "start.fy", "start.mz"]
    columns += [f"{name}.{force}" for name in case.probes for force in WRENCHES[:3]]
    columns += [f"{name}.{motion}" for name in case.probes for motion in MOTIONS[:3]]
    columns += [f"{name}.{motion}" for name in moving_bodies(case) for motion in MOTIONS]
    known = [name for name in dict.fromkeys(columns) if name in report.steps]
    moving = [name for name in known if without_noise(report, name).any()]
    asked, stresses = report.asked, ["stress.von_mises", "safety_factor"]
    if "safety_factor" not in report.steps and any(name.startswith("stress.") for name in asked):
        stresses = []
    gaps = report.steps["clearance"]
    # The beams of an assembly always face each other, which matters only if they draw near.
    close = np.isfinite(gaps).all() and (not case.beams or gaps.min() < 0.5 * gaps.max())
    extras = [*(name for name in stresses if name in report.steps), *["clearance"] * int(close)]
    extras += [f"frequency.{rank + 1}" for rank in range(min(case.analysis.modes, _MOST_MODES))]
    # What is the same in every row stands once, with its check.
    asked = [name for name in asked if (values := report.values(name)).min() < values.max()]
    shown = list(dict.fromkeys(["load_factor", *moving[:_MOST_MOTIONS], *extras, *asked]))
    return shown, [name for name in moving if name not in shown]


def main_rows(report: Report, columns: list[str], most: int) -> np.ndarray:
    """Evenly spread; then those where a column peaks, or where stability is lost or regained."""
    count, unstable = report.steps["load_factor"].size, report.steps["stable"] == 0
    even = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    values = [np.nan_to_num(without_noise(report, name)) for name in columns]
    peaks = [
        pick(column)
        for column in values
        for pick in (np.argmin, np.argmax)
        if column[pick(column)] not in column[even]
    ]
    return np.unique([*even, *peaks, *(np.flatnonzero(np.diff(unstable))[:most] + 1)])
