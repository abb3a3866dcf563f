"""Compile the kernels that designs and sensitivities share, before they are needed."""

from typing import cast

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.preparing import any_case
from jaxbeam.analysis.solution import readout_of
from jaxbeam.analysis.solve import solve
from jaxbeam.assembly import meshing
from jaxbeam.measures.catalogue import applicable
from jaxbeam.optimize import tangents
from jaxbeam.optimize.goals import Reading
from jaxbeam.optimize.locating import Locator
from jaxbeam.optimize.reader import compile_shared
from jaxbeam.optimize.warm_start import corrected
from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.compiling import compiling_ahead
from jaxbeam.runtime.settings import with_default_settings


@with_default_settings
def prepare_rates(model: str) -> None:
    """For every family of measures in the "planar" or the "spatial" model."""
    case = on_host(any_case(model))
    stops = cast(Array, np.array([0.0, 1.0]))
    with compiling_ahead():
        found = meshing.follow_known(case, stops)[0].with_room(tangents.CAPACITIES[0])
    measures = applicable(case)
    families = {own.function: name for name, own in measures.items() if not own.needs_dynamics}
    wanted = (name for name in families.values() if name not in ("stable", "iterations"))
    readings = [Reading(name, (1,), int(bool(measures[name].worst))) for name in wanted]
    readings.append(Reading("stress.von_mises", (1,)))  # as a sensitivity reads it
    readings.append(Reading("frequency.1", (1,), 1))
    lowered = tangents.standing_still(case, found.mesh, tuple(readings))
    compile_shared(case, lowered, found.path, tuple(readings), Locator(solution := solve(case)))
    with compiling_ahead():
        corrected(lowered.rod, [(found.path.states[0], np.ones(()))], case.solver.tolerance)
    readout_of(solution).modes()
