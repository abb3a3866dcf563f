"""Which of the many measures a person most wants to see."""

import numpy as np

from jaxbeam.files.report import Report
from jaxbeam.model import load as loads
from jaxbeam.model.support import ENDS

_MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
_WRENCHES = ("fx", "fy", "fz", "mx", "my", "mz")
_STIFFNESSES = ("kx", "ky", "kz", "krx", "kry", "krz")


def driven(report: Report) -> tuple[str, str, str] | None:
    """The travel, force and stiffness of the end load that does the most work, if there is one."""
    candidates = []
    for load in report.case.loads:
        if (
            isinstance(load, loads.PointLoad | loads.Motion)
            and not load.preload
            and load.at in (0, 1)
        ):
            first = 3 * isinstance(load, loads.Moment | loads.Rotation)
            for axis, value in loads.components(load).items():
                direction = first + loads.AXES.index(axis)
                names = (_MOTIONS[direction], _WRENCHES[direction], _STIFFNESSES[direction])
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
    return "deflection", "load_factor"


def main_columns(report: Report) -> list[str]:
    steps = report.steps
    if names := driven(report):
        point = names[0].split(".")[0]
        others = [f"{point}.{name}" for name in ("ux", "uy", "uz")]
        columns = [names[1], names[0], *others, names[2]]
    else:
        columns = ["deflection", "end.ux", "end.uy", "end.uz", "end.rz", "start.fy", "start.mz"]
    probes = [
        f"{name}.{motion}" for name in list(report.case.probes)[:2] for motion in _MOTIONS[:3]
    ]
    size = steps["deflection"].max()

    def tells(name: str) -> bool:
        noise = 1e-9 * size if name.rpartition(".")[2] in _MOTIONS[:3] else 0.0
        return name in steps and abs(steps[name]).max() > noise

    shown = [name for name in dict.fromkeys([*columns, *probes]) if tells(name)][:5]
    return [
        "load_factor",
        *shown,
        *(n for n in ("stress.von_mises", "safety_factor") if n in steps),
    ]
