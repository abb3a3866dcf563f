"""The first stage of forward derivatives, and the only one that sees the case.

    values → lowered arrays a → states y, by F_y dy = -F_a da → measures m(a, y)

It is small. The others, in `reader`, are kernels that every design of a rod theory shares, so a new
design has little to compile.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Geometry, geometry_along
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.soundness import is_sound
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.steps import OfCase
from jaxbeam.model.case import Case
from jaxbeam.optimize.goals import Reading, stretch_limits
from jaxbeam.rods.arrays import Dynamics
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import aligned, repeat_last
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.cores import side_by_side
from jaxbeam.runtime.forward import Dual, with_sparse_changes
from jaxbeam.shooting.mesh import Mesh

Change = Callable[[Case, Any], Case]
"""Must compare equal to one that does the same, or it compiles anew."""

CAPACITIES = (64, 128, 256)
"""Derivatives pay for all their room. Most designs fit in the first."""
DIRECTIONS = 16
"""At once. An ordinary profile has about so many points."""
LANES = DIRECTIONS + 1
"""The last stays zero, as `shooting.changes` needs."""


class Arrays(NamedTuple):
    rod: Rod
    edges: Array
    geometry: Geometry


class Asked(NamedTuple):
    """What one reading takes besides the steps."""

    limits: Array | None
    arguments: tuple[Array, ...]
    dynamics: Dynamics | None


_Inputs = tuple[Arrays, list[Asked]]
_Names = tuple[tuple[str, int], ...]
"""Of each reading its measure, and the least number of its stretches."""


_zeros = lru_cache(maxsize=128)(aligned)


def in_lanes(values: Any, changes: Any) -> Any:
    """The `changes` of some of a `Lowered`'s inputs, with zeros for the floats that have none."""

    def filled(value: Any, change: Any) -> Any:
        is_still = change is None and value.dtype.kind == "f"
        return _zeros((*value.shape, LANES)) if is_still else change

    return jax.tree.map(filled, values, changes)


def as_dual(values: Any, changes: Any) -> Dual:
    """Likewise, but with the directions first."""

    def turned(value: Any, change: Any) -> Any:
        if change is None:
            return _zeros((DIRECTIONS, *value.shape)) if value.dtype.kind == "f" else None
        return change[..., :DIRECTIONS].transpose(-1, *range(value.ndim)).copy()

    return Dual(values, jax.tree.map(turned, values, changes))


class Lowered(NamedTuple):
    inputs: _Inputs
    changes: _Inputs
    """With a last axis of `LANES`, and None for all that does not depend on the values."""
    stretches: list[np.ndarray]
    is_sound: Any

    @property
    def rod(self) -> Rod:
        return self.inputs[0].rod


def _names_of(readings: tuple[Reading, ...]) -> _Names:
    return tuple((str(reading.measure), reading.stretches) for reading in readings)


def _lower(lowering: Lowering, mesh: Mesh, names: _Names) -> tuple[_Inputs, list[np.ndarray]]:
    """With how many stretches each reading has."""
    (rod, edges, breaks), asked, counts = lowering.structure(mesh, shared=True), [], []
    case, nowhere = lowering.case, cast(Any, None)
    unloaded = OfCase(case, Equilibria(rod, edges, nowhere, nowhere), shared=True)
    for name, stretches in names:
        limits = stretch_limits(breaks, stretches)
        counts.append(np.array(limits.size - 1))
        room = 2 * mesh.capacity * -(-(limits.size - 1) // (2 * mesh.capacity))
        measure = find_measure(case, name)
        is_along = stretches and measure.worst and measure.worst.limits
        own = repeat_last(limits, room + 1) if is_along else None
        dynamics = unloaded.dynamics if measure.needs_dynamics else None
        asked.append(Asked(own, measure.arguments_in(case), dynamics))
    geometry = geometry_along(lowering.part, edges, edges.size - 1, shared=True)
    return (Arrays(rod, edges, geometry), asked), counts


@partial(jit_heavy, static=("change", "names"))
def _lowered(
    template: Case, values: Array, directions: Array, mesh: Mesh, change: Change, names: _Names
) -> Lowered:
    counts = []

    def lowered(values: Array) -> tuple[_Inputs, Array]:
        lowering = Lowering(change(template, values))
        inputs, counts[:] = _lower(lowering, mesh, names)
        return jax.tree.map(jnp.asarray, inputs), is_sound(lowering)

    (inputs, sound), (changes, _) = with_sparse_changes(lowered, Dual(values, directions), -1)
    return Lowered(inputs, changes, counts, sound)


def lower_with_rates(
    template: Case, values: np.ndarray, mesh: Mesh, change: Change, readings: tuple[Reading, ...]
) -> list[Lowered]:
    """One for each block of directions. The mesh has one of the `CAPACITIES`."""
    lanes, firsts = np.arange(LANES) < DIRECTIONS, range(0, values.size, DIRECTIONS)
    blocks = [np.eye(values.size, LANES, -first) * lanes for first in firsts]
    names = _names_of(readings)
    return side_by_side(lambda own: _lowered(template, values, own, mesh, change, names), blocks)


def standing_still(case: Case, mesh: Mesh, readings: tuple[Reading, ...]) -> Lowered:
    """With no changes, and no kernel: to compile the others for."""
    inputs, counts = _lower(Lowering(case), mesh, _names_of(readings))
    return Lowered(inputs, jax.tree.map(lambda _: None, inputs), counts, True)
