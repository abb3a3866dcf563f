"""Solve a load cycle, and tabulate the section loads over it.

The cycle is solved apart from the steps, so that they do not change it. All that its stresses
depend on is put into one plain table, through which a design can take its derivatives.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly import meshing
from jaxbeam.assembly.lowering import Structure
from jaxbeam.measures.equilibria import equilibria_of
from jaxbeam.measures.steps import STEPS_AT_ONCE, OfCase, Steps
from jaxbeam.measures.stress import concentrated, section_loads
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.model.section import SOLIDS, is_round
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import on_host, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import dense

_POINTS = 33
"""Along the travel. Parabolas through them find a smooth peak to about 1e-5."""
LOADS, PLATE, DIMENSIONS, CURVATURE = slice(6), slice(6, 12), slice(12, 14), slice(14, 16)
STRENGTHS, SOLID, _EDGES = slice(16, 18), 18, slice(19, 21)
COLUMNS = 21

Table = Float[Array, "point segment node column"]


class Manner(NamedTuple):
    is_planar: bool
    is_plate: bool
    solids: tuple[type, ...]


class Leg(NamedTuple):
    """One solve of a cycle."""

    case: Case
    stops: np.ndarray
    rows: np.ndarray
    found: meshing.Pass
    structure: Structure


class Cycle(NamedTuple):
    legs: list[Leg]
    table: Table
    switches: Array
    """Whether it is judged by Gerber's parabola, and whether its path has no jump."""

    @property
    def manner(self) -> Manner:
        """A shared kernel serves every section. Under `vmap` each that it serves would be paid."""
        rod, beams = self.legs[0].structure.rod, beams_of(self.legs[0].case)
        own = dict.fromkeys(SOLIDS[is_round(beam.section)] for beam in beams)
        solids = SOLIDS if is_outermost() or len(own) > 1 else tuple(own)
        return Manner(len(rod.directions) < 6, bool(rod.layers), solids)

    def limits(self, part: str) -> Array:
        """The "edges" or the "breaks" of all its legs."""
        return xp.sort(xp.concatenate([getattr(leg.structure, part) for leg in self.legs]))


@jit_light
def _loads_at_nodes(rod: Rod, series: Array, concentration: Array) -> Array:
    def at_node(state: Array, local: Any, factors: Array) -> Array:
        loads, plate = concentrated(section_loads(rod, state, local), factors)
        return jnp.stack([0.0 if own is None else own for own in (*loads, *(plate or [0.0] * 6))])

    at_steps = jax.vmap(jax.vmap(jax.vmap(at_node)), (0, None, None))
    return at_steps(dense.at_nodes(series), rod.interior, concentration)


def section_table(steps: Steps) -> Float[Array, "step number"]:
    """A `Table`, flat for each step."""
    geometry = steps.geometry
    loads = _loads_at_nodes(steps.rod, steps.series, geometry.sections[0].concentration)
    shapes = sum(
        own.covers[:, None, None] * xp.concatenate([own.dimensions, own.curvature], axis=-1)
        for own in geometry.sections
    )
    of_segments = xp.stack([1.0 * geometry.is_round, steps.edges[:-1], steps.edges[1:]], axis=1)
    others = shapes, geometry.fatigue_strengths, of_segments[:, None]
    others = (xp.broadcast_to(own, (*loads.shape[:-1], np.shape(own)[-1])) for own in others)
    loads = loads * steps.solved[:, None, None, None]
    return xp.concatenate([loads, *others], axis=-1).reshape(len(loads), -1)


def as_table(numbers: list[Array], points: list[int]) -> Table:
    """From the flat tables of some legs, with so many points each. They may have a last axis."""
    tables = [
        own.reshape(count, -1, dense.NODES, COLUMNS, *own.shape[1:])
        for own, count in zip(numbers, points, strict=True)
    ]
    room = max(own.shape[1] for own in tables)
    # A spare segment has both its edges at the end, where the last in use has its second.
    first = (np.arange(COLUMNS) == _EDGES.start).reshape(-1, *[1] * (numbers[0].ndim - 1))

    def padded(own: Array) -> Array:
        spare = xp.where(first, xp.roll(own[:, -1:], -1, axis=3), own[:, -1:])
        return xp.concatenate([own, xp.repeat(spare, room - own.shape[1], axis=1)], axis=1)

    return xp.concatenate([own if own.shape[1] == room else padded(own) for own in tables])


def edges_in(table: Table) -> Float[Array, "point edge"]:
    ends = table[:, :, 0, _EDGES]
    return xp.concatenate([ends[..., 0], ends[:, -1:, 1]], axis=1)


def _leg(case: Case, points: np.ndarray) -> Leg:
    stops, case = np.unique(np.append(0.0, points)), case.replace({"analysis.path": "load"})
    return Leg(case, stops, stops.searchsorted(points), *meshing.follow_any(case, xp.array(stops)))


def _numbers(leg: Leg) -> Array:
    solved = equilibria_of(leg.found, leg.structure, xp.array(leg.rows))
    if not is_outermost():
        return section_table(Steps(solved, OfCase(leg.case, solved, shared=False), None)).ravel()
    unloaded, blocks = OfCase(on_host(leg.case), solved, shared=True), []
    for first in range(0, leg.rows.size, STEPS_AT_ONCE):
        rows = solved.row[first : first + STEPS_AT_ONCE]
        blocks.append(section_table(Steps(solved._replace(row=rows), unloaded, {}))[: rows.size])
    return xp.concatenate(blocks).ravel()


def cycle_of(case: Case) -> Cycle:
    fatigue = case.fatigue or Fatigue()
    if spans_load_cases(fatigue):
        legs = [_leg(in_load_case(case, name), np.ones(1)) for name in fatigue.between]
    else:
        low, high = sorted(fatigue.between)
        legs = [_leg(case, np.linspace(low, high, 2 if case.analysis.linear else _POINTS))]
    table = as_table([*map(_numbers, legs)], [leg.rows.size for leg in legs])
    is_smooth = xp.isinf(legs[0].found.path.snapped_at)
    return Cycle(legs, table, xp.stack([xp.array(fatigue.criterion == "gerber"), is_smooth]))


def find_cycle(case: Case, steps: Steps, _: Array) -> Cycle:
    return steps.remembered(lambda: find_cycle, lambda: cycle_of(case))
