"""A path as a chain of points close together, and any point between two of them.

    F(y, load) = 0,    chord · (y - guess) = 0

A place is the index of a point plus a fraction of the chord to the next. Its point lies in the
plane across that chord (Keller, 1977), which serves at a limit point as well as elsewhere.
"""

from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.continuation.critical import STENCIL
from jaxbeam.continuation.following import SURVEY_STEPS, follow_closely
from jaxbeam.continuation.path import Outcome, Path
from jaxbeam.runtime.arrays import is_traced, pick, xp
from jaxbeam.runtime.modules import altered
from jaxbeam.runtime.native import choose
from jaxbeam.runtime.searches import cond, while_loop
from jaxbeam.shooting import kernels
from jaxbeam.shooting.newton import MAX_ITERATIONS
from jaxbeam.shooting.problem import Problem, Scalar, State, States

Phased = TypeVar("Phased", bound=Problem)
"""A problem with a field `preloading`, which says which of two loads its `load` raises."""

REGULAR, CRITICAL, LANDING = range(3)
"""Kinds of point. The part falls from a critical one, and may land at the same load."""

PRELOAD = -1.0
"""The order of every point of the preload."""

_CONVERGED = 1e-7
"""A Newton step this small leaves an error near rounding."""


class Points(NamedTuple):
    """One point, or several along a leading axis."""

    load: Array
    states: Array
    preloading: Array
    order: Array
    """Compares with that of a row: its load, or on a whole path its index."""


class Survey(NamedTuple):
    """Its arrays may have room for more than the `used` in use."""

    points: Points
    kind: Int[Array, " point"]
    branch: Int[Array, " point"]
    """The path is smooth between points of one branch."""
    distance: Float[Array, " point"]
    """Along the path, relative to the `extent`."""
    used: Int[Array, ""]
    extent: State
    is_whole_path: Bool[Array, ""]
    parts: Int[Array, ""]
    """Into how many each chord is to be cut for the samples to be close enough."""
    reached: Scalar
    """The last order that it covers."""
    is_short: Bool[Array, ""]
    """Whether it stops a little short of each critical point."""


def with_phase(problem: Phased, preloading: Array) -> Phased:
    return altered(problem, preloading=xp.asarray(preloading))


class _Leg(NamedTuple):
    points: Points
    kind: Array
    is_used: Array


def _leg(path: Path, preloading: bool, whole_path: bool) -> _Leg:
    loads, row = path.loads, xp.arange(path.loads.size)
    listed = np.arange(path.critical.loads.size) < path.critical.found
    at_critical = ((loads[:, None] == path.critical.loads) & listed).any(axis=1) & (not whole_path)
    kind = at_critical * xp.where(xp.diff(loads, prepend=np.nan) == 0, LANDING, CRITICAL)
    order = xp.full(row.size, PRELOAD) if preloading else 1.0 * row if whole_path else loads
    points = Points(loads, path.states, xp.full(row.size, preloading), xp.asarray(order))
    return _Leg(points, kind, row < path.reached)


def survey_of(
    problem: Problem, path: Path, tolerance: Scalar, has_preload: bool, whole_path_steps: int
) -> Survey:
    """Of a `path` that was followed before. A whole path, of so many steps, is its own survey."""
    last = pick(path.loads, xp.maximum(path.reached - 1, 0))
    own = (
        path
        if whole_path_steps
        else follow_closely(problem, path.states[0], xp.asarray(last), path.extent, tolerance)
    )
    legs, extent = [_leg(own, False, bool(whole_path_steps))], own.extent
    reached = pick(legs[0].points.order, xp.maximum(own.reached - 1, 0))
    is_sound = (own.reached > 0) & (path.reached > 0)
    if has_preload:
        given = with_phase(problem, xp.array(True)), 0 * path.states[0], xp.ones(())
        before = follow_closely(*given, problem.magnitude(path.states[0]), tolerance)
        legs.insert(0, _leg(before, True, False))
        extent = xp.maximum(extent, before.extent)
        is_sound &= before.outcome == Outcome.FINISHED

    joined = jax.tree.map(lambda *arrays: xp.concatenate(arrays), *legs)
    count, ranked = joined.is_used.sum(), xp.argsort(~joined.is_used, stable=True)
    ranked = ranked if is_traced(count) else ranked[: max(count, 1)]
    points, kind, is_used = jax.tree.map(lambda array: pick(array, ranked), joined)
    breaks = (kind[:-1] == CRITICAL) | (points.preloading[:-1] != points.preloading[1:])
    moves = ((xp.diff(points.states, axis=0) / extent) ** 2).sum(axis=(1, 2)) / (problem.used + 1)
    # The load counts a little, so that a path on which nothing moves has a length too.
    lengths = xp.sqrt(moves + (1e-3 * xp.diff(points.load)) ** 2) + 1e-12
    parts = -(-SURVEY_STEPS // (whole_path_steps or SURVEY_STEPS))
    return Survey(
        points=points,
        kind=kind,
        branch=xp.append(0, xp.cumsum(breaks | ~is_used[1:])),
        distance=xp.append(0.0, xp.cumsum(xp.where(is_used[1:], lengths, 1.0))),
        used=xp.maximum(count, 1),
        extent=extent,
        is_whole_path=xp.array(bool(whole_path_steps)),
        parts=xp.minimum(parts, -(-3 * SURVEY_STEPS // xp.maximum(count, 1))),
        reached=xp.where(is_sound, reached, -np.inf),
        is_short=xp.array(False),
    )


def stopping_short(survey: Survey) -> Survey:
    """For what needs the inverse of the Jacobian, which a critical point has not."""
    load, states = survey.points[:2]
    back = [xp.concatenate([own[:1], own[:-1]]) - own for own in (load, states)]
    lengths, sizes = (abs(own / survey.extent).max(axis=(1, 2)) for own in (back[1], states))
    share = xp.where(
        survey.kind == CRITICAL, xp.minimum(STENCIL[0] * sizes / (lengths + 1e-300), 0.5), 0.0
    )
    points = survey.points._replace(
        load=load + share * back[0], states=states + share[:, None, None] * back[1]
    )
    return survey._replace(points=points, is_short=xp.array(True))


def corrected(
    problem: Problem, guess: States, load: Scalar, normal: States, extent: State
) -> tuple[Scalar, States]:
    """The solution in the plane through a guess, by Newton's method; failing that, the guess.

    With a `normal` of zero it is sought at the given load.
    """

    def improve(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        load, states, _, iterations = carry
        system, residual, load_rate, _ = kernels.jacobian(problem, states, load)
        answers = kernels.solve(system, -xp.stack([residual, load_rate], axis=-1))
        slants = (normal[..., None] * answers).sum(axis=(0, 1))
        shift = xp.where(slants[1] == 0, 0.0, -slants[0] / slants[1])
        change = answers[..., 0] + shift * answers[..., 1]
        return load + shift, states + change, abs(change / extent).max(), iterations + 1

    start = xp.asarray(load), guess, xp.array(np.inf), xp.array(0)
    load, states, size, _ = while_loop(
        lambda carry: (carry[2] > _CONVERGED) & (carry[3] < MAX_ITERATIONS), improve, start
    )
    return choose(size <= _CONVERGED, (load, states), (start[0], start[1]))


def on_chord(
    problem: Problem, ends: Points, extent: State, fraction: Array
) -> tuple[Scalar, States]:
    """`ends` are two points. The `fraction` may lie a little beyond them."""
    load, states = (own[0] + fraction * (own[1] - own[0]) for own in ends[:2])
    own = with_phase(problem, ends.preloading[0])
    return corrected(own, states, load, normal_of(ends, extent), extent)


def normal_of(ends: Points, extent: State) -> States:
    chord = (ends.states[1] - ends.states[0]) / extent
    return chord / extent / (abs(chord).max() + 1e-300)


def chord_at(survey: Survey, index: Array) -> Points:
    pair = xp.clip(index + np.arange(2), 0, survey.used - 1)
    return jax.tree.map(lambda array: pick(array, pair), survey.points)


def is_joined(survey: Survey, index: Array) -> Array:
    """Whether the path is smooth from this point to the next."""
    own, following = (pick(survey.branch, xp.clip(index + i, 0, survey.used - 1)) for i in (0, 1))
    return (own == following) & (index >= 0) & (index + 1 < survey.used)


def point_at(problem: Problem, survey: Survey, place: Scalar) -> Points:
    """Within a jump, the point where it ends."""
    index = xp.floor(place).astype(int)
    if not is_traced((survey.used, place)) and index == place and 0 <= index < survey.used:
        return Points(*(pick(array, index) for array in survey.points))
    ends, fraction = chord_at(survey, index), place - index
    nearest = jax.tree.map(lambda pair: xp.where(fraction > 0, pair[1], pair[0]), ends)

    def between() -> Points:
        load, states = on_chord(problem, ends, survey.extent, fraction)
        order = ends.order[0] + fraction * (ends.order[1] - ends.order[0])
        is_load = ~survey.is_whole_path & ~nearest.preloading
        return Points(load, states, nearest.preloading, xp.where(is_load, load, order))

    return cond((fraction > 0) & is_joined(survey, index), between, lambda: nearest)
