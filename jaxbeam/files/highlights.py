"""Which of the many measures a person most wants to see."""

import numpy as np

from jaxbeam.analysis.measures import MOTIONS, STIFFNESSES, WRENCHES
from jaxbeam.analysis.stress import CRITERIA
from jaxbeam.files.report import Report
from jaxbeam.model import load as loads
from jaxbeam.model.keys import Dimension
from jaxbeam.model.support import ENDS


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
    return np.where(abs(steps[name]) <= noise, 0.0, steps[name])


def main_columns(report: Report) -> list[str]:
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
    shown = [name for name in known if without_noise(report, name).any()][:5]
    stresses = [main_stress(report, "stress.von_mises"), "safety_factor"]
    close = np.isfinite(report.steps["clearance"]).all()
    extras = [*(name for name in stresses if name in report.steps), *["clearance"] * int(close)]
    return ["load_factor", *shown, *extras]


def main_stress(report: Report, otherwise: str) -> str:
    """The one that the design limits or minimises."""
    minimised = str(report.case.design and report.case.design.minimize)
    return next(iter(stress_limits(report)), minimised if minimised in CRITERIA else otherwise)


def stress_limits(report: Report) -> dict[str, float]:
    table = report.case.design
    return {
        str(requirement.measure): requirement.max
        for requirement in (table.requirements if table else ())
        if requirement.max is not None and str(requirement.measure).startswith("stress.")
    }
