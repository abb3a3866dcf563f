"""Solve a trial design, and read what its goals need with the exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import assemble, solution_of
from jaxbeam.assembly import meshing
from jaxbeam.continuation.path import Outcome
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize.goals import Reading, read
from jaxbeam.optimize.variables import Layout, Space, unpack
from jaxbeam.runtime.compiling import jit_heavy

_TANGENTS_AT_ONCE = 48

Change = Callable[[Case, Array], Case]
"""Must compare equal to one that does the same, or it compiles anew."""


@dataclass(frozen=True)
class Assign:
    layout: Layout

    def __call__(self, case: Case, values: Array) -> Case:
        return case.replace(unpack(self.layout, values))


@partial(jit_heavy, static=("change", "readings"))
def read_with_rates(
    template: Case,
    values: Array,
    found: meshing.Pass,
    stops: Array,
    change: Change,
    readings: tuple[Reading, ...],
) -> tuple[list[Array], list[Array]]:
    def read_all(values: Array) -> list[Array]:
        solution = assemble(change(template, values), found, stops)
        return [read(reading, solution) for reading in readings]

    if values.size <= _TANGENTS_AT_ONCE:  # this way compiles fastest
        along = jax.vmap(lambda direction: jax.jvp(read_all, (values,), (direction,)), 0, (None, 1))
        return along(jnp.eye(values.size))
    numbers, derivative = jax.linearize(read_all, values)
    sizes = [number.size for number in numbers]
    if sum(sizes) < values.size:
        transposed = jax.linear_transpose(lambda v: jnp.concatenate(derivative(v)), values)
        rates = jax.vmap(transposed)(jnp.eye(sum(sizes)))[0]
        return numbers, jnp.split(rates, np.cumsum(sizes)[:-1])
    # Batches of one size: a remainder would be compiled separately.
    batches = -(-values.size // _TANGENTS_AT_ONCE)
    size = -(-values.size // batches)
    directions = jnp.eye(batches * size, values.size).reshape(batches, size, -1)
    rates = lax.map(jax.vmap(derivative), directions)
    return numbers, [rate.reshape(batches * size, -1)[: values.size].T for rate in rates]


def solve_afresh(space: Space, x: np.ndarray, stops: np.ndarray) -> Solution:
    case, loads = space.case_at(x), cast(Array, stops)
    return solution_of(case, *meshing.follow_known(case, loads), loads)


class Evaluator:
    """For one search: it keeps its mesh, which spares refinement and keeps the functions smooth."""

    def __init__(self, space: Space, stops: np.ndarray, readings: tuple[Reading, ...]) -> None:
        self.space, self.stops = space, cast(Array, stops)
        self._mesh, self._room = None, 0
        # Each row costs a derivative. A buckling factor needs the first and the last.
        self._rows = np.unique([0, stops.size - 1, *(row for r in readings for row in r.rows)])
        self._renumbered = tuple(
            reading._replace(rows=tuple(self._rows.searchsorted(reading.rows).tolist()))
            for reading in readings
        )

    def __call__(self, coordinates: np.ndarray) -> list[np.ndarray] | None:
        """For each reading a column of values, then one of derivatives for each coordinate.

        None where the beam cannot be solved.
        """
        space, values = self.space, self.space.box.exact_values(coordinates)
        try:
            found, _ = meshing.follow_known(space.case_at(coordinates), self.stops, self._mesh)
        except CaseError:
            return None
        if int(found.path.outcome) != Outcome.FINISHED:
            return None
        self._mesh, used, capacity = found.mesh, int(found.mesh.used), found.mesh.capacity
        # Derivatives pay for all their room, but compile anew for more, so it grows only once.
        if used > self._room:
            self._room = capacity if self._room else meshing.capacity_for(2 * used)
        found = found.with_room(min(self._room, capacity)).with_rows(self._rows)
        stops = self.stops[self._rows]
        numbers, rates = jax.device_get(
            read_with_rates(
                space.template, values, found, stops, Assign(space.layout), self._renumbered
            )
        )
        return [
            np.column_stack([number, rate * space.box.rates(values)])
            for number, rate in zip(numbers, rates, strict=True)
        ]
