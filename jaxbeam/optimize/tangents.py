"""Forward derivatives of measures, in three stages of which only the first sees the case.

    values → lowered arrays a → states y, by F_y dy = -F_a da → measures m(a, y)

The first is small. The others are kernels that every design of a rod theory shares, one for the
states and one for each family of measures, so a new design has little to compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly.geometry import Geometry, geometry_of
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.meshing import Pass
from jaxbeam.assembly.soundness import is_sound
from jaxbeam.continuation.path import Path
from jaxbeam.measures.catalogue import catalogue
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.stability import buckling_factor
from jaxbeam.measures.steps import ForwardSteps
from jaxbeam.model.case import Case
from jaxbeam.optimize.goals import Reading, stretch_limits
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import repeat_last, xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import compiling_ahead, jit_heavy
from jaxbeam.shooting.implicit import state_changes
from jaxbeam.shooting.mesh import Mesh

Change = Callable[[Case, Any], Case]
"""Must compare equal to one that does the same, or it compiles anew."""

CAPACITIES = (64, 128, 256)
"""Derivatives pay for all their room. Most designs fit in the first."""
_DIRECTIONS, _ROWS = 16, 4
"""At once. An ordinary profile has about so many points, and most goals read a single row."""
Changes = Float[Array, "row direction edge state"]


class _Arrays(NamedTuple):
    rod: Rod
    edges: Array
    geometry: Geometry


class _Asked(NamedTuple):
    """What one reading takes besides the steps."""

    limits: Array | None
    arguments: tuple[Array, ...]


_Inputs = tuple[_Arrays, list[_Asked]]
_Names = tuple[tuple[str, int], ...]
"""Of each reading its measure, and the least number of its stretches."""


class Lowered(NamedTuple):
    inputs: _Inputs
    changes: _Inputs
    stretches: list[np.ndarray]
    is_sound: Any

    @property
    def rod(self) -> Rod:
        return self.inputs[0].rod


def _names_of(readings: tuple[Reading, ...]) -> _Names:
    return tuple((str(reading.measure), reading.stretches) for reading in readings)


def _with_changes(function: Callable[[Any], Any], given: Any, changes: Any) -> tuple[Any, Any]:
    """`changes` have a leading axis of directions, and None for what is not a float."""
    floats, others = eqx.partition(given, eqx.is_inexact_array)

    def of_floats(floats: Any) -> Any:
        return eqx.partition(function(eqx.combine(floats, others)), eqx.is_inexact_array)

    along = partial(jax.jvp, of_floats, (floats,), has_aux=True)
    values, rates, rest = jax.vmap(lambda change: along((change,)), 0, (None, 0, None))(changes)
    return eqx.combine(values, rest), rates


def _lower(lowering: Lowering, mesh: Mesh, names: _Names) -> tuple[_Inputs, list[np.ndarray]]:
    """With how many stretches each reading has."""
    (rod, edges, breaks), asked, counts = lowering.structure(mesh, shared=True), [], []
    case = lowering.case
    for name, stretches in names:
        limits = stretch_limits(breaks, stretches)
        counts.append(np.array(limits.size - 1))
        room = 2 * mesh.capacity * -(-(limits.size - 1) // (2 * mesh.capacity))
        arguments = catalogue(case)[name].arguments_in(case)
        asked.append(_Asked(repeat_last(limits, room + 1) if stretches else None, arguments))
    return (_Arrays(rod, edges, geometry_of(case, edges, shared=True)), asked), counts


@partial(jit_heavy, static=("change", "names"))
def _lowered(
    template: Case, values: Array, directions: Array, mesh: Mesh, change: Change, names: _Names
) -> Lowered:
    counts = []

    def lowered(values: Array) -> tuple[_Inputs, Array]:
        lowering = Lowering(change(template, values))
        inputs, counts[:] = _lower(lowering, mesh, names)
        return jax.tree.map(jnp.asarray, inputs), is_sound(lowering)

    (inputs, sound), (changes, _) = _with_changes(lowered, values, directions)
    return Lowered(inputs, changes, counts, sound)


@jit_heavy
def _state_changes(rod: Rod, changes: Rod, states: Array, loads: Array, count: Array) -> Changes:
    return map_first(
        lambda row: state_changes(rod, row[0], row[1], changes), (states, loads), count
    )


@partial(jit_heavy, static=("function",))
def _measured(
    inputs: tuple[_Arrays, _Asked],
    changes: tuple[_Arrays, _Asked],
    stretches: Array,
    ends: Path,
    end_changes: Changes,
    rows: tuple[Array, Array, Changes],
    count: Array,
    function: Callable[..., Array],
) -> tuple[Array, Array]:
    """`ends` holds the path's first and last row. `rows` are states, loads and their changes."""

    def between(ends: Array, own: Array) -> Array:
        return jnp.stack([ends[0], own, ends[1]])

    def at_row(row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        def read(given: tuple[tuple[_Arrays, _Asked], Array]) -> Array:
            ((rod, edges, geometry), (limits, arguments)), states = given
            loads = between(ends.loads, row[1])
            path = ends._replace(states=states, loads=loads, reached=jnp.array(3))
            solved = Equilibria(rod, edges, path, xp.array([1]))
            if limits is None:
                return function(ForwardSteps(solved, geometry, None), *arguments).ravel()
            return function(ForwardSteps(solved, geometry, stretches), limits, *arguments).ravel()

        moved = between(end_changes, row[2]).swapaxes(0, 1)
        return _with_changes(read, (inputs, between(ends.states, row[0])), (changes, moved))

    return map_first(at_row, rows, count)


def _in_blocks(kernel: Callable[[np.ndarray, Array], Any], rows: np.ndarray) -> Any:
    """`kernel` takes a full block of rows, and how many of them count."""
    blocks = [rows[first : first + _ROWS] for first in range(0, rows.size, _ROWS)]
    done = [kernel(repeat_last(block, _ROWS), xp.array(block.size)) for block in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: rows.size], *done)


def _read(
    case: Case, lowered: Lowered, path: Path, readings: tuple[Reading, ...]
) -> list[tuple[Array, Array]]:
    (arrays, asked), (moved, moved_asked), counts, _ = lowered
    measures, names = catalogue(case), _names_of(readings)

    def of_states(rows: np.ndarray, count: Array) -> Changes:
        return _state_changes(arrays.rod, moved.rod, path.states[rows], path.loads[rows], count)

    outer, wanted = np.array([0, path.loads.size - 1]), [reading.rows for reading in readings]
    if any(measures[name].function is buckling_factor for name, _ in names):
        wanted.append(tuple(outer))
    wanted = np.unique(np.concatenate(wanted))
    changes = np.zeros((path.loads.size, _DIRECTIONS, *path.states.shape[1:]))
    changes[wanted] = _in_blocks(of_states, wanted)
    ends = path._replace(
        states=path.states[outer], loads=path.loads[outer], iterations=None, stable=None
    )

    def of_reading(index: int, reading: Reading) -> tuple[Array, Array]:
        measure, limits, stretches = measures[names[index][0]], asked[index].limits, counts[index]
        function = measure.worst.parts if measure.worst and reading.stretches else measure.function
        given = (arrays, asked[index]), (moved, moved_asked[index]), stretches, ends, changes[outer]

        def of_rows(rows: np.ndarray, count: Array) -> tuple[Array, Array]:
            own = path.states[rows], path.loads[rows], changes[rows]
            return _measured(*given, own, count, function)

        numbers, rates = _in_blocks(of_rows, np.array(reading.rows))
        parts = None if limits is None else numbers.shape[1] // (limits.size - 1) * stretches
        return numbers[:, :parts].ravel(), rates[..., :parts].swapaxes(1, 2).reshape(
            -1, _DIRECTIONS
        )

    return [of_reading(*numbered) for numbered in enumerate(readings)]


def lower_with_rates(
    template: Case, values: np.ndarray, mesh: Mesh, change: Change, readings: tuple[Reading, ...]
) -> list[Lowered]:
    """One for each block of directions. The mesh has one of the `CAPACITIES`."""
    blocks = (np.eye(_DIRECTIONS, values.size, i) for i in range(0, values.size, _DIRECTIONS))
    return [_lowered(template, values, own, mesh, change, _names_of(readings)) for own in blocks]


def read_with_rates(
    case: Case, lowered: list[Lowered], path: Path, readings: tuple[Reading, ...]
) -> tuple[list[Array], list[Array]]:
    """For named measures of a finished path. Spare directions give columns of zeros."""
    blocks = [_read(case, block, path, readings) for block in lowered]
    rates = [xp.hstack([rate for _, rate in own]) for own in zip(*blocks, strict=True)]
    return [numbers for numbers, _ in blocks[0]], rates


def compile_shared(case: Case, found: Pass, readings: tuple[Reading, ...]) -> None:
    """Begin on the kernels that `read_with_rates` shares among designs, and on no other."""

    def still(leaf: Any) -> Any:
        return np.zeros((_DIRECTIONS, *leaf.shape)) if eqx.is_inexact_array(leaf) else None

    inputs, counts = _lower(Lowering(case), found.mesh, _names_of(readings))
    with compiling_ahead():
        _read(
            case, Lowered(inputs, jax.tree.map(still, inputs), counts, True), found.path, readings
        )
