"""The factor n by which the stresses of a cycle may grow (as in Budynas and Nisbett, 2015).

    Goodman, Soderberg:  1/n = a + m,        Gerber:  1/n = (a + √(a² + 4 m²)) / 2

a is the stress amplitude over the fatigue strength, and m the mean stress over the tensile or the
yield strength. Each is the von Mises value at one fibre, of half the range and of the middle of
its normal and its shear stress. A compressive mean normal stress counts as 0.

The cycle is solved apart from the steps, so that they do not change it. All that its stresses
depend on is put into one plain table, through which a design can take its derivatives.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.assembly import meshing
from jaxbeam.assembly.lowering import Structure
from jaxbeam.measures.equilibria import equilibria_of, place_between, segment_at, spans, state_in
from jaxbeam.measures.steps import STEPS_AT_ONCE, OfCase, Parts, Steps
from jaxbeam.measures.stress import concentrated, lie_within, section_loads
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.model.section import SOLIDS, is_round
from jaxbeam.model.shapes import Fibre, Resultants, safe_sqrt
from jaxbeam.rods.plate_section import PlateStresses
from jaxbeam.rods.rod import Rod
from jaxbeam.rods.stress import LoadedSection, worst_in_section
from jaxbeam.runtime.arrays import on_host, repeat_last, xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import dense
from jaxbeam.shooting.peak import peak_and_ends, vertex

_POINTS = 33
"""Along the travel. Parabolas through them find a smooth peak to about 1e-5."""
_SEARCHED = 8
"""Segments. A peak in any other is lower, or higher only by the error of its parabola."""
_LOADS, _PLATE, _DIMENSIONS, _CURVATURE = slice(6), slice(6, 12), slice(12, 14), slice(14, 16)
STRENGTHS, _SOLID, _EDGES = slice(16, 18), 18, slice(19, 21)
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


def _highest(values: Array, is_smooth: Array) -> Array:
    """Along the first axis. Across a jump a parabola would overshoot."""
    top = jnp.argmax(values, axis=0, keepdims=True)
    middle = jnp.clip(top, 1, len(values) - 2)
    at = partial(jnp.take_along_axis, values, axis=0)
    return jnp.where(is_smooth, vertex(at(middle - 1), at(middle), at(middle + 1))[1], at(top))[0]


def _half_range_and_middle(values: Array, is_smooth: Array) -> tuple[Array, Array]:
    low, high = values[0], values[-1]
    if len(values) > 2:
        low, high = -_highest(-values, is_smooth), _highest(values, is_smooth)
    return (high - low) / 2, (high + low) / 2


def _usage_at(section: LoadedSection, fibre: Fibre, given: tuple[Any, ...]) -> Array:
    loads, plate, strengths, (is_gerber, is_smooth) = given
    history = jax.vmap(lambda a, b: section._replace(loads=a, plate=b).stresses(fibre))(
        loads, plate
    )
    normal, shear = (_half_range_and_middle(own, is_smooth) for own in history)
    amplitude = safe_sqrt(normal[0] ** 2 + 3 * shear[0] ** 2) / strengths[0]
    mean = safe_sqrt(jnp.maximum(normal[1], 0.0) ** 2 + 3 * shear[1] ** 2) / strengths[1]
    parabola = (amplitude + safe_sqrt(amplitude**2 + 4 * mean**2)) / 2
    return jnp.where(is_gerber, parabola, amplitude + mean)


def _usage_between(manner: Manner, inputs: tuple[Array, ...], fraction: Array) -> Array:
    edges, terms, switches, low, high, kind = inputs

    def at_point(edges: Array, terms: Array) -> Array:
        u, segment = place_between(edges, low, high, fraction)
        return state_in(edges, terms, segment, u)

    columns = jax.vmap(at_point)(edges, terms).T
    loads = Resultants(*columns[_LOADS][: 3 if manner.is_planar else 6])
    plate = PlateStresses(*columns[_PLATE]) if manner.is_plate else None
    plate = plate._replace(torque=None) if plate and manner.is_planar else plate
    unloaded, swing = columns[:, 0], jax.tree.map(lambda own: own[-1] - own[0], (loads, plate))

    def of_solid(solid: Any) -> Array:
        towards: Any = tuple(unloaded[_CURVATURE])
        section = LoadedSection(solid(*unloaded[_DIMENSIONS]), swing[0], towards, swing[1])
        return worst_in_section(section, (loads, plate, unloaded[STRENGTHS], switches), _usage_at)

    return lax.switch(kind, [partial(of_solid, own) for own in manner.solids])


def _inputs(table: Table, switches: Array) -> Callable[[Array, Array], tuple[Array, ...]]:
    """Of `_usage_between`, for the ends of a stretch."""
    edges, terms = edges_in(table), dense.through_nodes(table)

    def between(low: Array, high: Array) -> tuple[Array, ...]:
        kind = jnp.asarray(table)[0, segment_at(edges[0], (low + high) / 2), 0, _SOLID] > 0
        return edges, terms, switches, low, high, 1 * kind

    return between


def usage_peaks(
    table: Table, switches: Array, limits: Array, count: Array | None, manner: Manner
) -> Float[Array, "stretch 3"]:
    """1/n at its peak between each two `limits`, and at both. Only `count` of them are wanted."""
    between, at = _inputs(table, switches), partial(_usage_between, manner)

    def in_stretch(ends: tuple[Array, Array]) -> Array:
        return peak_and_ends(at, between(*ends))

    peaks = map_first(in_stretch, (limits[:-1], limits[1:]), count)
    return jnp.where(spans(limits)[:, None], peaks, 0.0)


@partial(jax.jit, static_argnames="manner")
def _highest_peaks(
    table: Table, switches: Array, limits: Array, span: Array, manner: Manner
) -> Array:
    """Traced, every spare segment would be searched. So three samples of each pick out a few."""
    between, at = _inputs(table, switches), partial(_usage_between, manner)
    coarsely = _inputs(table[:: max(len(table) // 4, 1)], switches)

    def roughly(ends: tuple[Array, Array]) -> Array:
        given = lax.stop_gradient(coarsely(*ends))
        return vertex(*jax.vmap(partial(at, given))(jnp.array([0.0, 0.5, 1.0])))[1]

    def exactly(index: Array) -> Array:
        return peak_and_ends(at, between(*limits[index + np.arange(2)]))

    counts = spans(limits) & within_span(limits, span)[::3]
    rough = jnp.where(counts, lax.map(roughly, (limits[:-1], limits[1:])), -1.0)
    chosen = jnp.argsort(-lax.stop_gradient(rough))[:_SEARCHED]
    return jnp.where(counts[chosen, None], lax.map(exactly, chosen), 0.0).ravel()


_usage_peaks = jit_heavy(usage_peaks, static=("manner",))


def room_for_limits(table: Table, count: int) -> int:
    return 1 + 2 * table.shape[1] * -(-count // (2 * table.shape[1]))


def within_span(limits: Array, span: Array) -> Array:
    return xp.repeat(lie_within(limits, span), 3)


def usage(cycle: Cycle, span: Array, limits: Array | None = None) -> Float[Array, " part"]:
    """Zero outside the `span`. The default `limits` give the measure itself."""
    if limits is None:
        if not is_outermost():
            given = cycle.table, cycle.switches, cycle.limits("edges"), span
            return _highest_peaks(*given, cycle.manner)
        return usage(cycle, span, xp.unique(cycle.limits("edges")))
    given, count = (cycle.table, cycle.switches), limits.size - 1
    if is_outermost():
        own = repeat_last(limits, room_for_limits(cycle.table, count))
        peaks = _usage_peaks(*given, own, xp.array(count), cycle.manner)[:count]
    else:
        peaks = _usage_peaks(*given, limits, None, cycle.manner)
    return xp.where(within_span(limits, span), peaks.ravel(), 0.0)


def usages(steps: Steps, span: Array, cycle: Cycle) -> Parts:
    parts = steps.remembered(lambda: (usages, span.tobytes()), lambda: usage(cycle, span))
    return parts * steps.solved[:, None]
