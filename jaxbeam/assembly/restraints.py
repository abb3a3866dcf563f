"""The supports and prescribed motions of a case as arrays, and what they keep the beam from."""

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly.loading import phased
from jaxbeam.model import load as loads
from jaxbeam.model.case import Case, held_directions
from jaxbeam.model.schema import children
from jaxbeam.model.support import DIRECTIONS, ENDS
from jaxbeam.rods.rod import Nodes, Restraint, Scales
from jaxbeam.runtime.arrays import xp

_PARALLEL = 1e-9
"""An angle that rounding does not reach, and that no part is made to."""


def nodes_of(case: Case, tips: Float[Array, "2 3"], scales: Scales) -> Nodes:
    """`tips` are where the two ends of the centerline lie."""
    supports = [getattr(case.supports, end) for end in ENDS]
    motion = xp.zeros((2, 2, 6))
    for load in case.loads:
        if isinstance(load, loads.Motion):
            directions = np.eye(3, 6, 3 * isinstance(load, loads.Rotation))
            moved = (phased(load)[..., None] * directions).sum(axis=1)
            motion = motion + np.eye(2)[load.at, :, None, None] * moved
    springs = [children(support.spring).values() for support in supports]
    spring = xp.array([[0.0 if k is None else k for k in row] for row in springs], float)
    arms = [
        xp.zeros(3) if s.about is None else xp.append(s.about, 0.0)[:3] - tips[end]
        for end, s in enumerate(supports)
    ]
    motions = scales.motions
    held = xp.asarray(held_directions(case))
    restraint = Restraint(held, spring * motions / scales.wrenches, motion / motions)
    return Nodes(restraint, xp.arange(2), xp.stack(arms) / scales.length)


def needs_rotation_vector(case: Case) -> bool:
    springs = [getattr(case.supports, end).spring for end in ENDS]
    sprung = any(getattr(s, name) is not None for s in springs for name in DIRECTIONS[3:])
    return sprung or any(isinstance(load, loads.Rotation) for load in case.loads)


def restrains(nodes: Nodes, span: Array, directions: tuple[int, ...]) -> Array:
    """Whether every rigid motion of the beam meets a support or a spring."""
    lever = xp.cross(np.eye(3), span + nodes.arm[1] - nodes.arm[0]).T
    motions = xp.stack([np.eye(6), np.eye(6) + xp.pad(lever, ((0, 3), (3, 0)))])
    resisted = (motions * (nodes.restraint.held | (nodes.restraint.spring > 0))[..., None]).reshape(
        12, 6
    )
    resisted = resisted[:, np.array(directions)]
    form, pivots = resisted.T @ resisted - 1e-13 * np.eye(len(directions)), []
    # Positive pivots show it positive definite, without the wait for linking LAPACK.
    for index in range(len(directions)):
        pivots.append((row := form[index])[index])
        form = form - xp.outer(row, row / pivots[-1])
    return (xp.stack(pivots) > 0).all()


def locks_length(nodes: Nodes, tangents: Float[Array, "place 3"]) -> Array:
    """Whether the beam is straight, and held lengthwise at both ends."""
    axis = tangents[0]
    straight = (abs(xp.cross(tangents, axis)) < _PARALLEL).all()
    pull = xp.concatenate([xp.stack([axis, axis]), xp.cross(nodes.arm, axis)], axis=1)
    return straight & (nodes.restraint.held | (abs(pull) < _PARALLEL)).all()


def pushes_in(nodes: Nodes, axis: Array) -> Array:
    preload, growing = (nodes.restraint.motion[1, :, :3] - nodes.restraint.motion[0, :, :3]) @ axis
    return (preload <= 0) & (preload + growing < 0)
