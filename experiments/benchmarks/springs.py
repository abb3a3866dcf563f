"""The benchmark's rows for two worked designs. A solve by jaxbeam judges IPOPT's design too."""

from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import jaxbeam as jb
from experiments.benchmarks import peer_casadi, peer_casadi_arms, peer_casadi_blade
from experiments.benchmarks.casadi_rod import Strip
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, fastest, take_turns
from experiments.reporting import CONFIGS, Row

REQUIREMENT_ERROR = 1e-4  # relative
BLADE_FORCES = (-10.05, -9.95, -10.1, -9.92, -10.02)  # N; the case asks for -10
STIFFNESSES = (49.0, 51.0, 49.2, 50.8, 49.4, 50.6, 49.6, 50.4, 49.8)  # N m/rad; it asks for 50
STATION_COUNTS = (2, 3, 4)
MM, MPA = 1e-3, 1e6


class Audit(NamedTuple):
    objective: float
    miss: float
    """Of the requirement that does worst."""


def _shared_numbers(case: jb.Case, safety_factor: jb.Requirement) -> dict[str, Any]:
    material, thickness = case.material, case.design.variables[-1]
    modulus = float(case.get("material.youngs_modulus")) / MPA
    poisson = 0.3 if material.poisson_ratio is None else float(material.poisson_ratio)
    return {
        "strip": Strip(modulus, modulus / (2 + 2 * poisson), float(case.get("section.width")) / MM),
        "stress_limit": float(case.get("material.yield_strength")) / MPA / safety_factor.min,
        "points": thickness.points,
        "start_thickness": float(case.get("section.thickness")) / MM,
        "least_thickness": thickness.min / MM,
        "greatest_thickness": thickness.max / MM,
    }


def plain_blade(case: jb.Case) -> peer_casadi_blade.Blade:
    heights, fit = case.design.variables[0], case.design.fit[0]
    safety_factor, bend_radius = case.design.requirements
    return peer_casadi_blade.Blade(
        x=np.asarray(case.centerline.x) / MM,
        start_y=np.asarray(case.centerline.y) / MM,
        least_y=np.array(heights.min) / MM,
        greatest_y=np.array(heights.max) / MM,
        travels=np.array(fit.at) * float(case.get("loads.0.y")) / MM,
        band=fit.tolerance,
        bend_radius=bend_radius.min / MM,
        **_shared_numbers(case, safety_factor),
    )


def plain_spring(case: jb.Case) -> peer_casadi_arms.Spring:
    arm, (_, safety_factor, clearance) = case.beams["arm"], case.design.requirements
    return peer_casadi_arms.Spring(
        arms=arm.copies.count,
        inner_radius=float(arm.centerline.inner_radius) / MM,
        outer_radius=float(arm.centerline.outer_radius) / MM,
        turns=float(arm.centerline.turns),
        rotation=float(case.get("loads.0.z")),
        clearance=clearance.min / MM,
        **_shared_numbers(case, safety_factor),
    )


def _shortfalls(case: jb.Case, solution: jb.Solution) -> list[float]:
    """Of each least value that the design asks for, over the whole travel."""
    limits = (own for own in case.design.requirements if own.min is not None)
    return [1 - float(solution[f"min.{own.measure}"][-1]) / own.min for own in limits]


def audit_blade(case: jb.Case, variables: dict[str, Any], force: float) -> Audit:
    fit, solution = case.design.fit[0], jb.solve(case.replace(variables))
    misses = np.interp(fit.at, solution["load_factor"], solution["end.fy"]) / force - 1
    worst = np.max([abs(misses).max() - fit.tolerance, *_shortfalls(case, solution), 0])
    return Audit(np.sqrt(np.mean(misses**2)), worst)


def audit_spring(case: jb.Case, variables: dict[str, Any], stiffness: float) -> Audit:
    solution = jb.solve(case.replace(variables))
    miss = abs(float(solution["hub.krz"][0]) / stiffness - 1)
    return Audit(float(solution["mass"][0]), np.max([miss, *_shortfalls(case, solution)]))


def _row(name: str, case: jb.Case, audit: Any, designers: list[Any], targets: Any) -> Row:
    """Each of the designers, ours first, gives the variables for a target."""
    turns, errors, objectives = take_turns(designers, targets), [], []
    for who, (_, designs) in zip(("jaxbeam", "IPOPT"), turns, strict=True):
        audits = np.array(list(map(partial(audit, case), designs, targets)))
        errors.append(checked(f"{who}'s {name}", audits[:, 1].max(), REQUIREMENT_ERROR))
        objectives.append(np.median(audits[:, 0]))
    return line(
        name,
        *(seconds for seconds, _ in turns),
        Reach("at most", 3),
        errors=tuple(errors),
        against="CasADi and IPOPT, objective {1:.5g} to our {0:.5g}".format(*objectives),
    )


def constant_force_rows() -> list[Row]:
    name = "constant-force design"
    if peer_casadi.casadi is None:
        return [{"row": name, "met": "not run", "against": peer_casadi.MISSING}]
    case = jb.load(CONFIGS / "constant-force.toml")
    design, values = peer_casadi_blade.designer(plain_blade(case)), case.design.fit[0].values

    def ours(force: float) -> dict[str, Any]:
        return jb.design(case.replace({"design.fit.0.values": [force] * len(values)})).variables

    def theirs(force: float) -> dict[str, Any]:
        y, thickness = design(force)
        return {"centerline.y": MM * y, "section.thickness": MM * thickness}

    ours(values[0]), theirs(values[0])
    row = _row(name, case, audit_blade, [ours, theirs], BLADE_FORCES)
    return [row | {"against": f"{row['against']}: {peer_casadi_blade.SETTINGS}"}]


def three_arm_rows() -> list[Row]:
    name = "three-arm design"
    if peer_casadi.casadi is None:
        return [{"row": name, "met": "not run", "against": peer_casadi.MISSING}]
    case = jb.load(CONFIGS / "three-arm-spring.toml")

    def ours(stiffness: float) -> dict[str, Any]:
        return jb.design(case.replace({"design.requirements.0.equals": stiffness})).variables

    def theirs(design: Any, stiffness: float) -> dict[str, Any]:
        return {"section.thickness": MM * design(stiffness / MM)}

    accurate, asked = {}, case.design.requirements[0].equals
    for stations, barrier in product(STATION_COUNTS, peer_casadi.BARRIERS):
        settings = peer_casadi.Settings(stations, barrier)
        design = partial(theirs, peer_casadi_arms.designer(plain_spring(case), settings))
        if audit_spring(case, design(asked), asked).miss <= REQUIREMENT_ERROR:
            accurate[settings] = design
    settings = fastest({own: partial(design, asked) for own, design in accurate.items()})
    ours(asked)
    row = _row(name, case, audit_spring, [ours, accurate[settings]], STIFFNESSES)
    return [row | {"against": f"{row['against']}: {settings}"}]
