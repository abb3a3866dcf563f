"""The gaps from the beams to the outlines of the bodies, and between those outlines.

A beam touches the body that holds it, so that gap counts only where the two have stopped parting.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import permutations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.assembly.bodies import Prism
from jaxbeam.assembly.geometry import Obstacle
from jaxbeam.assembly.regions import FAR
from jaxbeam.measures.envelope import Envelope
from jaxbeam.measures.equilibria import place_between
from jaxbeam.measures.points import end_motions
from jaxbeam.measures.steps import Steps
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_steps
from jaxbeam.runtime.compiling import jit_heavy

_SAMPLES, _ROUNDS = np.linspace(0, 1, 9), 9
"""Each round quarters the interval."""
_PARTING = 0.01
"""The least growth of a gap along a beam that leaves its body."""
_AROUND = np.array([(y, z) for y in (-1.0, 0.0, 1.0) for z in (-1.0, 0.0, 1.0)])
_OFF_THE_OUTLINE = 4.0
"""A side may run on where it bounds nothing. Any penalty above 1 keeps the least gap off that."""


class _Pose(NamedTuple):
    shift: Float[Array, "*step 3"]
    turn: Float[Array, "*step 3 3"]


def _pose(steps: Steps, body: Obstacle) -> _Pose:
    motion = steps.at_end(end_motions, body.end) * body.moves
    half = motion[:, 3:] / 2
    angle = xp.sqrt((half**2).sum(axis=1) + 1e-60)[:, None, None]
    # Rodrigues's formula, in half angles.
    skew = xp.cross(np.eye(3), half[:, None]) * xp.sinc(angle / np.pi)
    return _Pose(motion[:, :3], 2 * (xp.cos(angle) * skew + skew @ skew) + np.eye(3))


def _distance(prism: Prism, pose: _Pose, points: Array) -> Array:
    return prism.distance((points - prism.point - pose.shift) @ pose.turn + prism.point)


def _least(gaps: Callable[[Array], Array], count: int) -> Float[Array, " count"]:
    """Of so many functions from 0 to 1, which `gaps` gives in the rows of one array."""

    def narrow(_: int, ends: Array) -> Array:
        places = ends[:, :1] + jnp.diff(ends) * _SAMPLES
        best = jnp.argmin(lax.stop_gradient(gaps(places)), axis=1)[:, None]
        return jnp.take_along_axis(places, jnp.clip(best + np.array([-1, 1]), 0, 8), axis=1)

    ends = lax.fori_loop(0, _ROUNDS, narrow, jnp.tile(np.array([0.0, 1.0]), (count, 1)))
    beyond = jnp.clip(ends + jnp.diff(ends) * np.array([-1, 1]), 0, 1)
    far_left, far_right, left, right = gaps(jnp.hstack([beyond, ends])).T
    falls, rises = lax.stop_gradient((far_left - left, far_right - right))
    # At a kink, these weights leave the sliding of the least gap no first-order effect.
    is_kink = (falls > 0) & (rises > 0) & (jnp.maximum(far_left, far_right) < FAR / 2)
    share = rises / jnp.where(is_kink, falls + rises, 1.0)
    return jnp.where(is_kink, share * left + (1 - share) * right, jnp.minimum(left, right))


@jit_heavy
def _from_beams(
    envelope: Envelope,
    length: Array,
    body: tuple[Prism, Array, Array],
    poses: _Pose,
    count: Array | None,
    limits: Array,
) -> Float[Array, "step stretch"]:
    prism, leaving, is_root = body

    def at_step(given: tuple[Array, _Pose]) -> Array:
        loaded, pose = envelope.with_terms(given[0]), given[1]

        def of_section(u: Array, segment: Array) -> tuple[Array, Array]:
            section = loaded.at(u, segment)
            halves = jnp.where(section.is_round, 0.0, section.halves)
            points = length * (section.centre + (_AROUND * halves) @ section.axes)
            radius = section.is_round * length * section.halves[0]
            return _distance(prism, pose, points).min() - radius, points[len(points) // 2]

        def gap(low: Array, high: Array, fraction: Array) -> Array:
            u, segment = place_between(envelope.edges, low, high, fraction)
            two = u + 1e-6 / envelope.copies * np.arange(2)
            (own, onward), centres = jax.vmap(of_section, (0, None))(two, segment)
            way = jnp.linalg.norm(lax.stop_gradient(centres[1] - centres[0]))
            parts = leaving[segment] * (onward - own) > _PARTING * way
            return jnp.where(parts | is_root[segment], FAR, own)

        gaps = partial(jax.vmap(jax.vmap(gap, (None, None, 0))), limits[:-1], limits[1:])
        return _least(gaps, limits.size - 1)

    return map_steps(at_step, (envelope.terms, poses), count)


@jit_heavy
def _between(own: Prism, other: Prism, poses: tuple[_Pose, _Pose]) -> Float[Array, " step"]:
    """From the sides of one to the other."""

    def at_step(pose: _Pose, other_pose: _Pose) -> Array:
        def gaps(shares: Array) -> Array:
            flat = own.region.at(shares)
            heights = np.array([-0.5, 0.0, 0.5])[:, None, None, None] * own.depth * np.eye(3)[2]
            arms = jnp.pad(flat - own.point[:2], ((0, 0), (0, 0), (0, 1))) + heights
            gap = _distance(other, other_pose, own.point + pose.shift + arms @ pose.turn.T)
            return gap.min(axis=0) + _OFF_THE_OUTLINE * abs(own.region.distance(flat))

        return _least(gaps, own.region.radii.size).min()

    return jax.vmap(at_step)(*poses)


def gaps_to_bodies(steps: Steps, limits: Array) -> tuple[Array, Array]:
    """From each stretch of the beams at each step; and the least between two bodies."""
    bodies, length = steps.geometry.obstacles, steps.rod.scales.length
    poses = [_pose(steps, body) for body in bodies]
    of_beams = []
    for body, pose in zip(bodies, poses, strict=True):
        given = steps.envelope, length, (body.prism, body.leaving, body.is_root), pose, steps.count
        of_beams.append(steps.by_stretch(partial(_from_beams, *given), limits))
    of_pairs = [
        _between(bodies[i].prism, bodies[j].prism, (poses[i], poses[j]))
        for i, j in permutations(range(len(bodies)), 2)
        if j not in bodies[i].jointed
    ]
    return reduce(xp.minimum, of_beams), reduce(xp.minimum, of_pairs, xp.full(steps.row.size, FAR))
