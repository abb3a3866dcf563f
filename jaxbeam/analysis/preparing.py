"""Compile the kernels of a solve before they are needed, on every core at once."""

import dataclasses
from typing import cast

from jaxtyping import Array

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import physical, solution_of, step_factors
from jaxbeam.assembly import meshing
from jaxbeam.measures.readout import Readout
from jaxbeam.measures.stiffness import lateral_stiffness
from jaxbeam.model.beam import Beam, Copies
from jaxbeam.model.body import Body
from jaxbeam.model.case import Case, is_judged_across
from jaxbeam.model.centerline import Straight
from jaxbeam.model.load import Force
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.model.material import Material
from jaxbeam.model.section import Rectangle
from jaxbeam.model.settings import Analysis
from jaxbeam.runtime.compiling import compiling_ahead
from jaxbeam.runtime.settings import with_default_settings


def any_case(model: str) -> Case:
    """One that has every measure, and the kernels that ordinary cases of this model share."""
    case = Case(
        material=Material(youngs_modulus=1.0, density=1.0, yield_strength=1.0),
        section=Rectangle(thickness=0.01, width=0.02),
        centerline=Straight(length=1.0),
        loads=(Force(y=1e-9),),
        analysis=Analysis(model="auto" if model == "planar" else model, modes=1),
        probes={"middle": 0.5},
    )
    return physical(case)


def any_assembly(model: str) -> Case:
    """Likewise, but for the frequencies."""
    leaves = Beam(start="ground", end="stage", to=(1.0, 0.0), copies=Copies(count=2, step=(0, 1)))
    parts = {"bodies": {"stage": Body(at=(1.0, 0.5))}, "beams": {"leaf": leaves}, "probes": {}}
    one = any_case(model).replace({"analysis.modes": 0})
    return dataclasses.replace(one, centerline=None, loads=(Force(on="stage", y=1e-9),), **parts)


def prepare_measures(solution: Solution) -> None:
    """Those that this case lacks too, so that the next case finds them compiled."""
    readout = Readout(solution._case, solution._equilibria)  # one of its own, since it keeps zeros
    step, measures = readout.last_step, readout.measures
    one_of_each = {own.function: own for own in measures.values()}
    if measures["fatigue_factor"].lacking:
        del one_of_each[measures["fatigue_factor"].function]
    if not is_judged_across(readout.case):
        one_of_each.pop(lateral_stiffness, None)
    with compiling_ahead():
        # What compiles longest must not be left to the end.
        for name in ("buckling_factor", "clearance"):
            measures[name].compute(readout.case, step)
        readout.fields()
        for measure in one_of_each.values():
            measure.compute(readout.case, step)


@with_default_settings
def prepare_solve(case: Case) -> None:
    """With all its measures. Refuses an unsound case."""
    case = in_load_case(physical(case.replace({"analysis.path": "load"})))
    stops = cast(Array, step_factors(case))
    with compiling_ahead():
        blank = solution_of(case, *meshing.follow_known(case, stops), stops)
    prepare_measures(blank)
