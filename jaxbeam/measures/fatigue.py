"""The factor n by which the stresses of a cycle may grow (as in Budynas and Nisbett, 2015).

    Goodman, Soderberg:  1/n = a + m,        Gerber:  1/n = (a + √(a² + 4 m²)) / 2

a is the stress amplitude over the fatigue strength, and m the mean stress over the tensile or the
yield strength. Each is the von Mises value at one fibre, of half the range and of the middle of
its normal and its shear stress. A compressive mean normal stress counts as 0.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.cycles import (
    CURVATURE,
    DIMENSIONS,
    LOADS,
    PLATE,
    SOLID,
    STRENGTHS,
    Cycle,
    Manner,
    Table,
    edges_in,
)
from jaxbeam.measures.equilibria import place_between, segment_at, spans, state_in
from jaxbeam.measures.steps import Parts, Steps
from jaxbeam.measures.stress import lie_within
from jaxbeam.model.shapes import Fibre, Resultants, safe_sqrt
from jaxbeam.rods.plate_section import PlateStresses
from jaxbeam.rods.stress import LoadedSection, worst_in_section
from jaxbeam.runtime.arrays import repeat_last, xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import dense
from jaxbeam.shooting.peak import peak_and_ends, vertex

_SEARCHED = 8
"""Segments. A peak in any other is lower, or higher only by the error of its parabola."""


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
    loads = Resultants(*columns[LOADS][: 3 if manner.is_planar else 6])
    plate = PlateStresses(*columns[PLATE]) if manner.is_plate else None
    plate = plate._replace(torque=None) if plate and manner.is_planar else plate
    unloaded, swing = columns[:, 0], jax.tree.map(lambda own: own[-1] - own[0], (loads, plate))

    def of_solid(solid: Any) -> Array:
        towards: Any = tuple(unloaded[CURVATURE])
        section = LoadedSection(solid(*unloaded[DIMENSIONS]), swing[0], towards, swing[1])
        return worst_in_section(section, (loads, plate, unloaded[STRENGTHS], switches), _usage_at)

    return lax.switch(kind, [partial(of_solid, own) for own in manner.solids])


def _inputs(table: Table, switches: Array) -> Callable[[Array, Array], tuple[Array, ...]]:
    """Of `_usage_between`, for the ends of a stretch."""
    edges, terms = edges_in(table), dense.through_nodes(table)

    def between(low: Array, high: Array) -> tuple[Array, ...]:
        kind = jnp.asarray(table)[0, segment_at(edges[0], (low + high) / 2), 0, SOLID] > 0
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
