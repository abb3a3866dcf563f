"""What following a load path gives, and what it carries along the way."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.shooting.morse import MorseIndex
from jaxbeam.shooting.problem import Scalar, State, States

MAX_CRITICAL_POINTS = 32


class Outcome(IntEnum):
    FINISHED = 0
    RUNNING = 1
    COARSE = 2
    """The mesh does not give the accuracy asked for."""
    STALLED = 3
    """No solution was found however short the step."""
    INVALID = 4
    """The problem itself is unsound, as judged by its owner."""
    BOXED_IN = 5
    """The path leaves the box."""
    NO_STABLE_STATE = 6
    """No stable state was found beyond a critical point."""
    ENDLESS = 7
    """The path does not reach its end within the rows that there is room for."""


class Point(NamedTuple):
    load: Scalar
    states: States
    tangent: States
    """The derivative of the states with respect to the load."""
    sense: Scalar
    """1 where the load rises along the path, and -1 where it falls."""
    response: States
    morse: MorseIndex


class CriticalPoints(NamedTuple):
    found: Int[Array, ""]
    loads: Float[Array, " critical"]
    limit: Bool[Array, " critical"]
    """Whether the load turns back there; if not, the path branches."""


class NearCritical(NamedTuple):
    """The path just short of a critical point."""

    load: Scalar
    states: States
    tangent: States
    mode: States


class Path(NamedTuple):
    loads: Float[Array, " row"]
    states: Float[Array, "row edge state"]
    iterations: Int[Array, " row"]
    stable: Bool[Array, " row"]
    reached: Int[Array, ""]
    """How many rows were solved to the tolerance."""
    outcome: Int[Array, ""]
    load: Scalar
    """The load of the last point found."""
    excess: Float[Array, " segment"]
    """Each segment's worst error over the tolerance. A good mesh has a sum below 1."""
    extent: State
    """The largest magnitude so far."""
    critical: CriticalPoints
    first_critical: NearCritical
    buckled_at: Scalar
    """Where the beam first buckled or all but did; infinite if nowhere."""
    snapped_at: Scalar


class ContinuationState(NamedTuple):
    path: Path
    row: Int[Array, ""]
    current: Point
    previous: Point
    step: Scalar
    """The length of the next step, as the change of load that it would be along the tangent."""
    attempts: Int[Array, ""]
    iterations: Int[Array, ""]
    fresh: Bool[Array, ""]
    """Whether `current` is only a guess at the first point of a branch."""
    bracketing: Int[Array, ""]
    """Positive while closing in on a critical point."""
    drag: Scalar
    """Positive while settling into a stable state."""
    least_drag: Scalar


def blank_path(start: States, rows: int, load: Scalar) -> Path:
    zero, never, nowhere = jnp.array(0), jnp.full((), jnp.inf), jnp.zeros_like(start)
    return Path(
        loads=jnp.zeros(rows),
        states=jnp.zeros((rows, *start.shape)),
        iterations=jnp.zeros(rows, int),
        stable=jnp.zeros(rows, bool),
        reached=zero,
        outcome=zero + Outcome.RUNNING,
        load=load,
        excess=jnp.zeros(start.shape[0] - 1),
        extent=jnp.zeros(start.shape[1]),
        critical=CriticalPoints(
            zero, jnp.zeros(MAX_CRITICAL_POINTS), jnp.zeros(MAX_CRITICAL_POINTS, bool)
        ),
        first_critical=NearCritical(load, nowhere, nowhere, nowhere),
        buckled_at=never,
        snapped_at=never,
    )
