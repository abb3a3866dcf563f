"""Readings of a solved case, with their exact derivatives by some values that change it."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.analysis.solve import assemble
from jaxbeam.assembly import meshing
from jaxbeam.model.case import Case, profiles_of
from jaxbeam.model.profile import Formula
from jaxbeam.optimize import tangents
from jaxbeam.optimize.goals import Reading, read
from jaxbeam.optimize.tangents import Change
from jaxbeam.runtime.compiling import compiling_ahead, jit_heavy
from jaxbeam.shooting.mesh import Mesh

Rates = tuple[list[Any], list[Any]]
"""For each reading its numbers, and their derivatives with a column for each value."""

_TANGENTS_AT_ONCE = 48
"""With more, memory grows and speed does not."""


@partial(jit_heavy, static=("change", "readings"))
def _in_one_program(
    template: Case,
    values: Array,
    found: meshing.Pass,
    stops: Array,
    change: Change,
    readings: tuple[Reading, ...],
) -> Rates:
    """Compiled for this very case. It can hold a user's functions, and can work in reverse."""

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


class RateReader:
    """For `change(template, values)`, as solved at the `stops`, for one trial after another."""

    def __init__(
        self, template: Case, change: Change, stops: Array, readings: tuple[Reading, ...]
    ) -> None:
        self._template, self._case, self._change = template, template, change
        self.room, self.shares = 0, False
        """Its capacity for segments, and whether it uses the kernels that all designs share."""
        # Each row costs a derivative. A buckling factor needs the first and the last.
        asked = [row % stops.size for reading in readings for row in reading.rows]
        self._rows = np.unique([0, stops.size - 1, *asked])
        self._stops = stops[self._rows]
        self._readings = tuple(
            r._replace(rows=tuple(self._rows.searchsorted(np.array(r.rows) % stops.size).tolist()))
            for r in readings
        )

    def _can_share(self, values: np.ndarray, found: meshing.Pass) -> bool:
        profiles = profiles_of(self._case).values()
        return not (
            any(isinstance(profile, Formula) for profile in profiles)
            or any(callable(reading.measure) for reading in self._readings)
            or self._template.solver.bounds is not None
            or values.size > _TANGENTS_AT_ONCE
            or found.mesh.used > tangents.CAPACITIES[-1]
        )

    def lower(self, values: np.ndarray, mesh: Mesh) -> list[tangents.Lowered]:
        """Only if it `shares`, and on a mesh that has its `room`."""
        return tangents.lower_with_rates(self._template, values, mesh, self._change, self._readings)

    def read(
        self, values: np.ndarray, lowered: list[tangents.Lowered], found: meshing.Pass
    ) -> Rates:
        path = found.with_rows(self._rows).path
        numbers, rates = tangents.read_with_rates(self._case, lowered, path, self._readings)
        return numbers, [rate[:, : values.size] for rate in rates]

    def __call__(self, values: np.ndarray, found: meshing.Pass) -> Rates:
        used, is_first = int(found.mesh.used), not self.room
        if used > self.room:  # it never shrinks, and grows by much: another size compiles anew
            self._case = self._change(self._template, values)
            self.shares = self._can_share(values, found)
            usual = (capacity for capacity in tangents.CAPACITIES if capacity >= used)
            self.room = next(usual) if self.shares else meshing.capacity_for(3 * used // 2)
        found = found.with_room(self.room)
        if not self.shares:
            given = self._template, values, found.with_rows(self._rows), self._stops
            return _in_one_program(*given, self._change, self._readings)
        if is_first:
            with compiling_ahead():
                self.read(values, self.lower(values, found.mesh), found)
        return self.read(values, self.lower(values, found.mesh), found)
