"""Where a prescribed motion pulls a beam that cannot stretch straight.

Its force grows without bound on the way there, and its bends shrink to nothing. Left to itself the
solver would follow them on ever finer meshes, so geometry tells it when to stop.
"""

import numpy as np

from jaxbeam.assembly.lowering import Lowering
from jaxbeam.model.case import Case
from jaxbeam.model.load import Displacement
from jaxbeam.runtime.arrays import on_host


def taut_load_factor(case: Case) -> float:
    """At which the ends are surely too far apart: 0 under the preload, and infinite if never."""
    driven = any(isinstance(load, Displacement) for load in case.loads)
    if case.analysis.stretch or case.analysis.linear or not driven:
        return np.inf
    lowering = Lowering(on_host(case))
    nodes, span = lowering.nodes, (lowering.tips[1] - lowering.tips[0]) / lowering.scales.length
    turns = slice(3 if case.analysis.model == "spatial" else 5, 6)
    # A rigid arm that may swing adds its own length to the reach.
    swings = ~nodes.restraint.held[:, turns].all(axis=1) | nodes.restraint.motion[..., turns].any(
        axis=(1, 2)
    )
    arms = nodes.arm * swings[:, None]
    reach = 1 + np.linalg.norm(arms, axis=1).sum()
    fixed = nodes.restraint.held[:, :3].all(axis=0)
    preload, change = (nodes.restraint.motion[1, :, :3] - nodes.restraint.motion[0, :, :3]) * fixed
    first = (span + arms[1] - arms[0]) * fixed + preload
    if first @ first > reach**2 * (1 + 1e-9):
        return 0.0
    if not change.any():
        return np.inf
    # The later root of |first + factor * change| = reach.
    middle = -(first @ change) / (change @ change)
    nearest = first + middle * change
    return float(middle + np.sqrt(max(reach**2 - nearest @ nearest, 0.0) / (change @ change)))
