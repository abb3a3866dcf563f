"""Sample the parts of a measure along a surveyed path, until their peaks are pinned."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.continuation.extremes import Samples, first_places, next_places
from jaxbeam.continuation.survey import Points, Survey, point_at
from jaxbeam.measures.steps import STEPS_AT_ONCE, ForwardSteps, Parts, Steps, digest
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.native import put
from jaxbeam.runtime.searches import stacked_trees
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.shooting.problem import Scalar

_MOST_KNOWN, _MOST_TRACED = 600, 128
"""Samples beyond those of the survey. A peak takes about six, and the highest come first."""

ONLY_THE_HIGHEST = 1e30
"""As a slack."""


class Aim(NamedTuple):
    """As `extremes.next_places` takes them."""

    ends: Array
    tolerance: Scalar
    slack: Scalar


def read_at(steps: Steps, points: list[Points], read: Callable[[Steps], Parts]) -> Array:
    found: list[Array] = []
    while rest := points[len(found) :]:
        alike = np.cumprod([own.preloading == rest[0].preloading for own in rest[:STEPS_AT_ONCE]])
        loads, states, preloading, _ = stacked_trees(rest[: alike.sum()])
        solved = steps.equilibria.at(loads, states, preloading[0])
        found += list(read(Steps(solved, steps.unloaded, steps.memory))[: loads.size])
    return xp.stack(found)


@with_default_settings
def known_samples(
    steps: Steps, survey: Survey, aim: Aim, read: Callable[[Steps], Parts]
) -> tuple[Samples, list[Points]]:
    """Several at a time."""
    places = first_places(survey, int(survey.used * survey.parts))
    places, points, rounds = places[places < np.inf], list[Points](), list[Samples]()
    most, whose = places.size + _MOST_KNOWN, digest(survey.points.load, survey.points.states)

    def point(place: Scalar) -> Points:
        """Most are the same for every measure."""
        return steps.remembered(lambda: (whose, place), lambda: point_at(steps.rod, survey, place))

    while True:
        points += (new := [*map(point, places)])
        orders = xp.array([point.order for point in new])
        rounds.append(Samples(places, orders, read_at(steps, new, read)))
        samples = jax.tree.map(lambda *parts: xp.concatenate(parts), *rounds)
        places, hopes = next_places(survey, samples, *aim)
        if len(points) >= most or not (hopes > -np.inf).any():
            return samples, points
        ranked = np.argsort(-hopes)[: (hopes > -np.inf).sum()]
        # Two peaks beside each other may ask for the same place.
        between = np.searchsorted(np.sort(samples.place), places[ranked])
        places = xp.sort(
            places[ranked[np.sort(np.unique(between, return_index=True)[1])]][:STEPS_AT_ONCE]
        )


def with_rows(
    steps: Steps,
    sampled: tuple[Samples, list[Points]],
    rows: Array,
    orders: Array,
    read: Callable[[Steps], Parts],
) -> tuple[Samples, list[Points]]:
    """With these rows of the path too, which have no place in the survey, and so are no peaks."""
    own = zip(steps.path.loads[rows], steps.path.states[rows], orders, strict=True)
    points = [Points(load, states, xp.array(False), order) for load, states, order in own]
    more = Samples(xp.full(rows.size, -1.0), orders, read_at(steps, points, read))
    return jax.tree.map(lambda *parts: xp.concatenate(parts), sampled[0], more), sampled[1] + points


def traced_samples(
    steps: Steps, survey: Survey, aim: Aim, read: Callable[[Steps], Parts]
) -> Samples:
    """One at a time, so that the program holds the measure once."""
    first = jnp.pad(
        first_places(survey, survey.kind.size), (0, _MOST_TRACED), constant_values=np.inf
    )
    count = (first < np.inf).sum()

    @jax.jit  # traced once, used twice
    def sample(place: Scalar) -> Samples:
        point = point_at(steps.rod, survey, place)
        solved = steps.equilibria.at(point.load[None], point.states[None], point.preloading)
        values = read(ForwardSteps(solved, steps.unloaded, steps.rod.used))[0]
        return Samples(place, point.order, values)

    def add(carry: tuple[Samples, Array, Scalar]) -> tuple[Samples, Array, Scalar]:
        samples, done = put(carry[0], carry[1], sample(carry[2])), carry[1] + 1

        def wanted() -> Scalar:
            places, hopes = next_places(survey, samples, *aim)
            is_wanted = (hopes.max() > -np.inf) & (done < count + _MOST_TRACED)
            return jnp.where(is_wanted, places[hopes.argmax()], np.inf)

        return samples, done, lax.cond(done < count, lambda: first[done], wanted)

    shapes = jax.eval_shape(sample, first[0])
    blank = jax.tree.map(lambda own: jnp.full((first.size, *own.shape), np.inf, float), shapes)
    return lax.while_loop(lambda carry: carry[2] < np.inf, add, (blank, jnp.array(0), first[0]))[0]
