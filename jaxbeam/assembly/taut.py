"""Where a prescribed motion pulls a single beam that cannot stretch straight.

Its force grows without bound on the way there, and its bends shrink to nothing. Left to itself the
solver would follow them on ever finer meshes, so geometry tells it when to stop.
"""

import numpy as np

from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.single_beam import span_of
from jaxbeam.continuation.path import Path
from jaxbeam.model.case import Case
from jaxbeam.model.load import Displacement
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import on_host

_TAUT = 2e-5
"""Of the stiffness that counts as rigid: for a single beam, a force of a million EI / L²."""


def taut_load_factor(case: Case) -> float:
    """At which the ends are surely too far apart: 0 under the preload, and infinite if never."""
    driven = any(isinstance(load, Displacement) for load in case.loads)
    if case.analysis.stretch or case.analysis.linear or not driven or case.beams:
        return np.inf
    lowering = Lowering(on_host(case))
    ends = lowering.outer_ends(lowering.beams[0])
    span = span_of(ends) - ends.arm[1] + ends.arm[0]
    turns = slice(3 if case.analysis.model == "spatial" else 5, 6)
    # A rigid arm that may swing adds its own length to the reach.
    swings = ~ends.restraint.held[:, turns].all(axis=1) | ends.restraint.motion[..., turns].any(
        axis=(1, 2)
    )
    arms = ends.arm * swings[:, None]
    reach = 1 + np.linalg.norm(arms, axis=1).sum()
    fixed = ends.restraint.held[:, :3].all(axis=0)
    preload, change = (ends.restraint.motion[1, :, :3] - ends.restraint.motion[0, :, :3]) * fixed
    first = (span + arms[1] - arms[0]) * fixed + preload
    if first @ first > reach**2 * (1 + 1e-9):
        return 0.0
    if not change.any():
        return np.inf
    # The later root of |first + factor * change| = reach.
    middle = -(first @ change) / (change @ change)
    nearest = first + middle * change
    return float(middle + np.sqrt(max(reach**2 - nearest @ nearest, 0.0) / (change @ change)))


def is_taut(case: Case, rod: Rod, path: Path) -> bool:
    """Whether the forces have grown as they do only on the way there."""
    force = path.extent[rod.kinds[2]].max()
    return not case.analysis.stretch and bool(force > _TAUT * rod.scales.rigid)
