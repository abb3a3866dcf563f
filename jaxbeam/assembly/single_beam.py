"""What the two ends of a single beam keep it from, for known numbers and for traced ones."""

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.rods.arrays import End
from jaxbeam.runtime.arrays import xp

PARALLEL = 1e-9
"""An angle that rounding does not reach, and that no part is made to."""


def span_of(ends: End) -> Float[Array, " 3"]:
    """From the one point that is held to the other."""
    assert ends.tie is not None
    return ends.tie.offset[1] - ends.tie.offset[0]


def restrains(ends: End, directions: tuple[int, ...]) -> Array:
    """Whether every rigid motion of the beam meets a support or a spring."""
    lever = xp.cross(np.eye(3), span_of(ends)).T
    motions = xp.stack([np.eye(6), np.eye(6) + xp.pad(lever, ((0, 3), (3, 0)))])
    resisted = (motions * (ends.restraint.held | (ends.restraint.spring > 0))[..., None]).reshape(
        12, 6
    )
    resisted = resisted[:, np.array(directions)]
    form, pivots = resisted.T @ resisted - 1e-13 * np.eye(len(directions)), []
    # Positive pivots show it positive definite, without the wait for linking LAPACK.
    for index in range(len(directions)):
        pivots.append((row := form[index])[index])
        form = form - xp.outer(row, row / pivots[-1])
    return (xp.stack(pivots) > 0).all()


def locks_length(ends: End, tangents: Float[Array, "place 3"]) -> Array:
    """Whether the beam is straight, and held lengthwise at both ends."""
    axis = tangents[0]
    straight = (abs(xp.cross(tangents, axis)) < PARALLEL).all()
    pull = xp.concatenate([xp.stack([axis, axis]), xp.cross(ends.arm, axis)], axis=1)
    return straight & (ends.restraint.held | (abs(pull) < PARALLEL)).all()


def pushes_in(ends: End, axis: Array) -> Array:
    preload, growing = (ends.restraint.motion[1, :, :3] - ends.restraint.motion[0, :, :3]) @ axis
    return (preload <= 0) & (preload + growing < 0)
