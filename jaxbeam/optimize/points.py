"""The second stage of forward derivatives: how points of a trial's path follow its changes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.continuation import stencils
from jaxbeam.continuation.survey import REGULAR, with_phase
from jaxbeam.optimize.locating import Stencil
from jaxbeam.optimize.tangents import DIRECTIONS, Lowered, in_lanes
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.cores import side_by_side
from jaxbeam.runtime.forward import Dual, with_changes
from jaxbeam.runtime.native import one_by_one
from jaxbeam.shooting.changes import Changes, state_changes

ROWS = 4
"""At once. Most goals read a single row."""


class Point(NamedTuple):
    """With its changes in each direction; or several along a leading axis."""

    load: Array
    states: Array
    preloading: Array
    load_changes: Array
    changes: Array


def in_blocks(kernel: Callable[[Any, Array], Any], rows: list[Any], size: int = ROWS) -> Any:
    """`kernel` takes a full block of rows, which are tuples of arrays, and how many count."""

    def of_block(first: int) -> Any:
        block = rows[first : first + size]
        columns = [np.zeros((size, *np.shape(own)), np.asarray(own).dtype) for own in block[0]]
        for column, own in zip(columns, zip(*block, strict=True), strict=True):
            column[: len(block)] = own
        return kernel(tuple(columns), xp.array(len(block)))

    done = side_by_side(of_block, range(0, len(rows), size))
    return jax.tree.map(
        lambda *parts: (np.concatenate(parts) if done[1:] else parts[0])[: len(rows)], *done
    )


def _at_rows(rod: Rod, changes: Changes, rows: tuple[Array, ...], count: Array) -> Array:
    def at_row(row: tuple[Array, ...]) -> Array:
        load, states, preloading = row
        return state_changes(with_phase(rod, preloading), changes, states, load)

    return map_first(at_row, rows, count)


@one_by_one
def _state_changes(rod: Rod, changes: Changes, rows: tuple[Array, ...], count: Array) -> Array:
    return rod.natively(_at_rows)(rod, changes, rows, count)


def at_fixed_loads(lowered: Lowered, points: list[Any]) -> list[Point]:
    """Each of the `points` is a load, its states, and whether it is of the preload."""
    if not points:
        return []
    own, moved = (Changes(it[0].rod.segments, it[0].rod.ends) for it in lowered[:2])
    found = in_blocks(partial(_state_changes, lowered.rod, in_lanes(own, moved)), points)
    pairs = zip(points, found[..., :DIRECTIONS].transpose(0, 3, 1, 2), strict=True)
    return [Point._make((*point, np.zeros(DIRECTIONS), changes)) for point, changes in pairs]


@partial(jit_light, static=("is_critical",))
def _stencil_changes(rod: Dual, stencil: Stencil, is_critical: bool) -> Point:
    (loads, states), moved = with_changes(
        lambda it: stencils.moving(it, *stencil, is_critical), rod
    )
    preloading = jnp.full(loads.size, stencil.extreme.point.preloading)
    return Point(loads, states, preloading, *(own.swapaxes(0, 1) for own in moved))


def on_stencil(rod: Dual, stencil: Stencil) -> list[Point]:
    four = _stencil_changes(rod, stencil, bool(stencil.extreme.kind != REGULAR))
    return list(map(Point._make, zip(*four, strict=True)))
