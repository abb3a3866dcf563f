"""Which of the many measures a person most wants to see."""

import numpy as np

from jaxbeam.analysis.driving import handles
from jaxbeam.measures.families import MOTIONS, STIFFNESSES, WRENCHES
from jaxbeam.model import load as loads
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.model.body import Probe
from jaxbeam.model.keys import Dimension
from jaxbeam.report.results import Report

_MOST_MOTIONS, _MOST_MODES = 5, 3


def driven(report: Report) -> tuple[str, str, str] | None:
    """The travel, force and stiffness of the point load that does the most work, if any."""
    candidates = []
    for handle in handles(report.case):
        for load in (load for load in handle.loads.values() if not load.preload):
            values = loads.components(load).values()
            for direction, value in zip(loads.directions_of(load), values, strict=True):
                names = (
                    f"{handle.name}.{own[direction]}" for own in (MOTIONS, WRENCHES, STIFFNESSES)
                )
                if value != 0 and (names := tuple(names))[0] in report.steps:
                    candidates.append(names)

    def work(names: tuple[str, ...]) -> float:
        return np.ptp(report.steps[names[0]]) * abs(report.steps[names[1]]).max()

    return max(candidates, key=work, default=None)


def main_curve(report: Report) -> tuple[str, str]:
    """The measures for the two axes of the force-travel curve."""
    if (names := driven(report)) and np.ptp(report.steps[names[0]]) > 0:
        return names[0], names[1]
    for load in report.case.loads:
        if load.preload or not isinstance(load, loads.Force | loads.Motion):
            continue
        for name, probe in report.case.probes.items():
            on, place = (probe.on, probe.at) if isinstance(probe, Probe) else (None, probe)
            if on == load.on and np.array_equal(load.at, place):
                parts = dict(
                    zip(loads.directions_of(load), loads.components(load).values(), strict=True)
                )
                direction = max(parts, key=lambda direction: abs(parts[direction]))
                motion, force = (f"{name}.{names[direction]}" for names in (MOTIONS, WRENCHES))
                if parts[direction] != 0 and motion in report.steps:
                    return motion, force if force in report.steps else "load_factor"
    return "deflection", "load_factor"


def _values(report: Report, name: str) -> np.ndarray:
    """A design may name a measure that is not among those reported, as one across the plane."""
    if name in report.steps or report.solution is None:
        return report.steps[name]
    return np.asarray(report.solution[name])


def without_noise(report: Report, name: str) -> np.ndarray:
    """A measure, with zero for what is only rounding beside the others of its kind."""
    steps, fields, length = report.steps, report.fields, report.steps["length"][0]
    travel = steps["deflection"].max()
    force = max(abs(fields[part]).max() for part in ("axial_force", "shear_force"))
    force += abs(fields["bending_moment"]).max() / length
    if name in steps and report.dimensions[name] is Dimension.FORCE:  # as after a preload is undone
        force = max(force, abs(steps[name]).max())
    sizes = {
        Dimension.LENGTH: travel,
        Dimension.ANGLE: travel / length,
        Dimension.FORCE: force,
        Dimension.MOMENT: force * length,
    }
    if "stress.von_mises" in steps:
        sizes[Dimension.STRESS] = steps["stress.von_mises"].max()
    if name == "safety_factor":
        return np.where(without_noise(report, "stress.von_mises") == 0, np.inf, steps[name])
    noise = 1e-11 * sizes.get(report.dimensions[name], 0.0)
    values = _values(report, name)
    return np.where(abs(values) <= noise, 0.0, values)


def main_columns(report: Report) -> tuple[list[str], list[str]]:
    """With those that have no room."""
    case, turns = report.case, MOTIONS[3:] * bool(report.case.beams)
    if names := driven(report):
        point = names[0].rpartition(".")[0]
        columns = [names[1], names[0], *(f"{point}.{name}" for name in MOTIONS[:3]), names[2]]
        columns += [f"{point}.{name}" for name in turns]
    else:
        travel, force = main_curve(report)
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
    asked = [name for name in asked if (values := _values(report, name)).min() < values.max()]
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
