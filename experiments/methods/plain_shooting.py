"""The multiple shooting of Khavvaji et al. (2012), with a choice of Jacobian. It uses no jaxbeam.

As in the paper, each segment is uniform and has the states ψ, ψ', x, y, H and V; each load step
starts from the last; and each iteration takes the whole least-squares step inside a box. The paper
leaves the integrator and the box open. Fixed Runge-Kutta steps keep differences free of the noise
of step-size control, and the box is one that holds every case of the paper.
"""

from enum import StrEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import lsq_linear

from experiments.papers.paper_cases import PlainBeam

jax.config.update("jax_enable_x64", True)

RUNGE_KUTTA_STEPS = 320  # over the whole beam
MAX_ITERATIONS = 100  # in one load step
BOX = np.array([2 * np.pi, np.inf, 1, 1, np.inf, np.inf])


class Jacobian(StrEnum):
    EXACT = "exact"
    DIFFERENCES = "differences"
    BROYDEN_RESTARTED = "Broyden, restarted"  # differences at the start of each load step
    BROYDEN = "Broyden"  # the paper's: differences once, then only updates


class LoadPath(NamedTuple):
    """The steps that converged. `states` holds those at the start of each segment, end to end."""

    states: list[np.ndarray]
    tips: list[np.ndarray]
    iterations: list[int]


def shoot(near: jax.Array, beam: PlainBeam, factor: float) -> jax.Array:
    """From the states at the near end of every segment to those at its far end."""
    segments = beam.stiffness.size
    steps = -(-RUNGE_KUTTA_STEPS // segments)
    h = 1 / (segments * steps)

    def slope(q: jax.Array) -> jax.Array:
        angle, curvature, _, _, horizontal, vertical = q
        sin, cos = jnp.sin(angle), jnp.cos(angle)
        bending = (horizontal * sin - vertical * cos) / beam.stiffness
        return jnp.stack([curvature, bending, cos, sin, 0 * sin, -factor * beam.line_load])

    def step(_: int, q: jax.Array) -> jax.Array:
        k1 = slope(q)
        k2 = slope(q + h / 2 * k1)
        k3 = slope(q + h / 2 * k2)
        return q + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(q + h * k3))

    return jax.lax.fori_loop(0, steps, step, near.T).T


def conditions(near: jax.Array, far: jax.Array, beam: PlainBeam, factor: float) -> jax.Array:
    """The 6 (N - 1) gaps between segments, and six conditions at the supports."""
    near, far = (q.at[:, 1].multiply(beam.stiffness) for q in (near, far))  # ψ' to the moment
    _, moment, _, y, horizontal, vertical = far[-1]
    supports = [
        jnp.where(beam.pinned, near[0, 1], near[0, 0]),
        near[0, 2],
        near[0, 3],
        moment - factor * beam.moment,
        horizontal,
        jnp.where(beam.sliding, y, vertical - factor * beam.force),
    ]
    return jnp.append(far[:-1] - near[1:], jnp.stack(supports))


@jax.jit
def residual(states: jax.Array, beam: PlainBeam, factor: float) -> tuple[jax.Array, jax.Array]:
    """The conditions, and the motion of the tip."""
    near = states.reshape(-1, 6)
    far = shoot(near, beam, factor)
    angle, _, x, y, _, _ = far[-1]
    return conditions(near, far, beam, factor), jnp.stack([x - 1, y, angle])


def assembled(blocks: jax.Array, beam: PlainBeam) -> jax.Array:
    """The whole Jacobian, from each segment's 6 x 6 derivative. The conditions are linear."""

    def linearised(states: jax.Array) -> jax.Array:
        near = states.reshape(-1, 6)
        return conditions(near, jnp.einsum("sij,sj->si", blocks, near), beam, 0.0)

    return jax.jacfwd(linearised)(jnp.zeros(6 * len(blocks)))


# Segments are independent, so both Jacobians nudge them all at once: six shots in place of 6 N.
@jax.jit
def exact_jacobian(states: jax.Array, beam: PlainBeam, factor: float) -> jax.Array:
    near = states.reshape(-1, 6)
    return assembled(jax.jacfwd(lambda d: shoot(near + d, beam, factor))(jnp.zeros(6)), beam)


@jax.jit
def difference_jacobian(states: jax.Array, beam: PlainBeam, factor: float) -> jax.Array:
    near = states.reshape(-1, 6)
    nudge = np.sqrt(np.finfo(float).eps) * jnp.maximum(abs(near), 1)
    shots = jax.vmap(lambda d: shoot(near + d * nudge, beam, factor), out_axes=2)(jnp.eye(7, 6))
    return assembled((shots[..., :6] - shots[..., 6:]) / nudge[:, None], beam)


def boxed_step(matrix: np.ndarray, gaps: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The paper's quadratic program. Where the box is idle, its answer is Newton's step."""
    box = np.tile(BOX, states.size // 6)
    try:
        step = np.linalg.solve(matrix, -gaps)
        if (abs(states + step) <= box).all():
            return step
    except np.linalg.LinAlgError:
        pass  # least squares has an answer for a singular matrix too
    return lsq_linear(matrix, -gaps, (-box - states, box - states), method="bvls").x


def follow(
    beam: PlainBeam, factors: np.ndarray, jacobian: Jacobian, tolerance: float = 1e-8
) -> LoadPath:
    """Solve at each load factor in turn, up to the first that does not converge."""
    segments = beam.stiffness.size
    states = np.outer(np.arange(segments) / segments, [0, 0, 1, 0, 0, 0]).ravel()
    afresh = exact_jacobian if jacobian is Jacobian.EXACT else difference_jacobian
    updates = jacobian in (Jacobian.BROYDEN, Jacobian.BROYDEN_RESTARTED)
    path, matrix = LoadPath([], [], []), None
    for factor in factors:
        if jacobian is Jacobian.BROYDEN_RESTARTED:
            matrix = None
        gaps, tip = map(np.asarray, residual(states, beam, factor))
        iterations = 0
        while not (size := np.linalg.norm(gaps)) <= tolerance:
            if iterations == MAX_ITERATIONS or not size < 1e12:
                return path
            if matrix is None or not updates:
                matrix = np.asarray(afresh(states, beam, factor))
            if not np.isfinite(matrix).all():
                return path
            step = boxed_step(matrix, gaps, states)
            if not step.any():  # wedged against the box
                return path
            states, before, iterations = states + step, gaps, iterations + 1
            gaps, tip = map(np.asarray, residual(states, beam, factor))
            if updates:
                matrix = matrix + np.outer(gaps - before - matrix @ step, step) / (step @ step)
        path.states.append(states)
        path.tips.append(tip)
        path.iterations.append(iterations)
    return path
