"""Which of the many measures a person most wants to see."""

import numpy as np

from jaxbeam.measures.catalogue import MOTIONS, STIFFNESSES, WRENCHES
from jaxbeam.model import load as loads
from jaxbeam.model.keys import Dimension
from jaxbeam.model.support import ENDS
from jaxbeam.report.results import Report

_MOST_MOTIONS = 5


def driven(report: Report) -> tuple[str, str, str] | None:
    """The travel, force and stiffness of the end load that does the most work, if there is one."""
    candidates = []
    for load in report.case.loads:
        if (
            isinstance(load, loads.Concentrated | loads.Motion)
            and not load.preload
            and load.at in (0, 1)
        ):
            first = 3 * isinstance(load, loads.Moment | loads.Rotation)
            for axis, value in loads.components(load).items():
                direction = first + loads.AXES.index(axis)
                names = (MOTIONS[direction], WRENCHES[direction], STIFFNESSES[direction])
                names = tuple(f"{ENDS[int(load.at)]}.{name}" for name in names)
                if value != 0 and names[0] in report.steps:
                    candidates.append(names)

    def work(names: tuple[str, ...]) -> float:
        return np.ptp(report.steps[names[0]]) * abs(report.steps[names[1]]).max()

    return max(candidates, key=work, default=None)


def main_curve(report: Report) -> tuple[str, str]:
    """The measures for the two axes of the force-travel curve."""
    if (names := driven(report)) and np.ptp(report.steps[names[0]]) > 0:
        return names[0], names[1]
    for load in report.case.loads:
        for probe, place in report.case.probes.items():
            if isinstance(load, loads.Force) and not load.preload and load.at == place:
                parts = loads.components(load)
                return f"{probe}.u{max(parts, key=lambda axis: abs(parts[axis]))}", "load_factor"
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
    if names := driven(report):
        point = names[0].split(".")[0]
        columns = [names[1], names[0], *(f"{point}.{name}" for name in MOTIONS[:3]), names[2]]
    else:
        columns = [
            main_curve(report)[0],
            "end.ux",
            "end.uy",
            "end.uz",
            "end.rz",
            "start.fy",
            "start.mz",
        ]
    columns += [f"{name}.{motion}" for name in report.case.probes for motion in MOTIONS[:3]]
    known = [name for name in dict.fromkeys(columns) if name in report.steps]
    moving = [name for name in known if without_noise(report, name).any()]
    asked, stresses = judged_measures(report), ["stress.von_mises", "safety_factor"]
    if "safety_factor" not in report.steps and any(name.startswith("stress.") for name in asked):
        stresses = []
    close = np.isfinite(report.steps["clearance"]).all()
    extras = [*(name for name in stresses if name in report.steps), *["clearance"] * int(close)]
    # What is the same in every row stands once, with its check.
    asked = [name for name in asked if (values := _values(report, name)).min() < values.max()]
    shown = list(dict.fromkeys(["load_factor", *moving[:_MOST_MOTIONS], *extras, *asked]))
    return shown, [name for name in moving if name not in shown]


def judged_measures(report: Report) -> list[str]:
    """Those that the design names."""
    if not (report.design and (table := report.case.design)):
        return []
    measures = [
        *(aim.measure for aim in (*table.fit, *table.requirements)),
        table.minimize,
        table.maximize,
    ]
    return list(dict.fromkeys(name for name in measures if isinstance(name, str)))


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
