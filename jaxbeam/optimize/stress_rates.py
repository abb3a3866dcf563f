"""The stresses in each stretch of a trial, and their derivatives, for any number of variables.

    dσ = ∂σ/∂(the states at its segment's ends) · dy + ∂σ/∂(that segment's tables) · da

A peak does not change to first order as its place moves (the envelope theorem). So it is searched
for once, and differentiated there, in reverse. Only the sums above grow with the variables.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Sections
from jaxbeam.continuation.survey import with_phase
from jaxbeam.measures.equilibria import place_between, spans
from jaxbeam.measures.stress import (
    lie_within,
    stress_at,
    stress_between,
    unloaded_columns,
    unloaded_terms,
)
from jaxbeam.optimize.points import Point, in_blocks
from jaxbeam.optimize.tangents import DIRECTIONS, Lowered
from jaxbeam.rods.arrays import Local, PointLoad, Scales
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.blockwise import map_blocks, map_first
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.cores import side_by_side
from jaxbeam.runtime.modules import altered
from jaxbeam.runtime.native import one_by_one
from jaxbeam.shooting import dense
from jaxbeam.shooting.between import FEW_NODES, state_between
from jaxbeam.shooting.peak import find_peak

_POINTS, _STRETCHES, _PLACES = 5, 32, 64
"""At once."""
_OF_SECTIONS = ("dimensions", "curvature", "strength", "elasticity", "concentration")


class _Tables(NamedTuple):
    """All of a segment that its stresses depend on; or of each, along a leading axis."""

    width: Array
    jump: PointLoad
    interior: Local
    sections: tuple[Array, ...]


def _tables(rod: Rod, sections: Sections) -> _Tables:
    own = tuple(getattr(sections, name) for name in _OF_SECTIONS)
    return _Tables(rod.segments.width, rod.segments.jump, rod.interior, own)


def _series_at(rod: Rod, points: Any, count: Array) -> Array:
    def at_point(point: Any) -> Array:
        load, states, preloading = point
        return dense.series_in_use(with_phase(rod, preloading), rod.interior, states, load)

    return map_first(at_point, points, count)


@one_by_one
def _searched(given: tuple[Any, ...], points: Any, count: Array) -> tuple[Array, Array]:
    """The series; and of each stretch the peak, the stresses at its limits, and where it peaks."""
    sections, rod, edges, asked, limits, stretches = given
    unloaded = unloaded_terms(sections, rod, asked[1])

    def at_point(series: Array) -> Array:
        def in_stretch(ends: tuple[Array, Array]) -> Array:
            peak = find_peak(
                stress_between, (sections, rod, edges, series, unloaded, *asked, *ends)
            )
            return jnp.hstack([peak.value, peak.at_ends, peak.place])

        return map_blocks(jax.vmap(in_stretch), (limits[:-1], limits[1:]), _STRETCHES, stretches)

    series = rod.natively(_series_at)(rod, points, count)
    return series, map_first(at_point, series, count)


class _Moving(NamedTuple):
    ends: Array
    fraction: Array
    load: Array
    scales: Scales
    tables: _Tables


@jit_heavy
def _gradients(
    sections: Sections, rod: Rod, asked: tuple[Array, Array], segments: Array, numbers: Array
) -> Array:
    """A row for each place, by all of its `_Moving` in their order.

    Its `numbers` are its series, the states at its segment's ends, its fraction, load and phase.
    """

    def stress(own: _Moving, terms: Array, preloading: Array) -> Array:
        part = altered(rod, scales=own.scales, preloading=preloading)
        (width, jump, local, tables), load = own.tables, own.load
        few = jax.tree.map(lambda a: jnp.moveaxis(a[FEW_NODES], 0, -1), local)
        ends = jnp.stack([part.after_jump(own.ends[0], jump, load), own.ends[1]])
        state = state_between(
            lambda states: width * part.slope(states, few, load), terms, ends, own.fraction
        )
        in_segment = altered(sections, **dict(zip(_OF_SECTIONS, tables, strict=True)))
        columns = dense.interpolation(own.fraction) @ unloaded_columns(in_segment, local, asked[1])
        return stress_at(sections, part, state, columns, asked, own.fraction)

    def at_place(segment: Array, numbers: Array) -> Array:
        states, (fraction, load, phase) = numbers[:-3].reshape(-1, rod.size), numbers[-3:]
        tables = jax.tree.map(lambda table: table[segment], _tables(rod, sections))
        own = _Moving(states[-2:], fraction, load, rod.scales, tables)
        slopes = jax.grad(stress)(own, states[:-2], phase > 0)
        return jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(slopes)])

    return jax.vmap(at_place)(segments, numbers)


def _by_segment(gradients: np.ndarray, segments: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Each gradient times the changes of its segment. The `segments` rise."""
    slots = np.arange(segments.size) - np.searchsorted(segments, segments)
    spread = np.zeros((len(changes), slots.max() + 1, gradients.shape[1]))
    spread[segments, slots] = gradients
    return (spread @ changes)[segments, slots]


class _OfKind:
    """In the beams with one kind of section. Its arrays have the axes point, stretch and part."""

    def __init__(self, lowered: Lowered, index: int, kind: int, points: list[Point]) -> None:
        (rod, edges, geometry), all_asked = cast(Any, lowered.inputs)
        limits, (criterion, reads, span), _ = all_asked[index]
        sections, count = geometry.sections[kind], lowered.stretches[index]
        self._index, self._kind, rows = index, kind, [point[:3] for point in points]
        given = sections, rod, edges, (criterion, reads), limits, count
        series, found = in_blocks(partial(_searched, given), rows, _POINTS)

        found, limits = found[:, :count], limits[: count + 1]
        self._shares: Any = np.concatenate([found[..., 3:], 0 * found[..., :2] + [0, 1]], axis=-1)
        u, segment = place_between(edges, limits[:-1, None], limits[1:, None], self._shares)
        self._is_used = (spans(limits) & lie_within(limits, span))[:, None]
        self._is_used = self._is_used & sections.covers[segment]
        self.values = np.where(self._is_used, found[..., :3], 0.0)
        self._segment, self._widths = np.asarray(segment), np.diff(edges)[segment] + 1e-300
        self._fraction = np.clip(np.nan_to_num((u - edges[segment]) / self._widths), 0, 1)
        self._differentiate(partial(_gradients, sections, rod, (criterion, reads)), rows, series)

    def _differentiate(self, kernel: Callable[..., Array], rows: list[Any], series: Array) -> None:
        """At each place once: most peaks lie on a limit, and most limits part two stretches."""
        point, segment = np.broadcast_arrays(np.arange(len(rows))[:, None, None], self._segment)
        keys = ((segment * len(rows) + point) << 32) + (self._fraction * 1e9).round().astype(int)
        _, first, self._place = np.unique(keys, return_index=True, return_inverse=True)
        point, segment = self._points, self._segments = point.flat[first], segment.flat[first]
        loads, states, phases = map(np.array, zip(*rows, strict=True))
        ends = states[point[:, None], segment[:, None] + np.arange(2)]
        own = np.concatenate([series[point, segment], ends], axis=1).reshape(first.size, -1)
        numbers = np.column_stack([own, self._fraction.flat[first], loads[point], phases[point]])
        blocks = np.minimum(np.arange(-(-first.size // _PLACES) * _PLACES), first.size - 1)
        gradients = side_by_side(
            lambda own: kernel(segment[own], numbers[own]), list(blocks.reshape(-1, _PLACES))
        )
        self._gradients = np.concatenate(gradients)[: first.size]

    def _of_tables(self, lowered: Lowered, gradients: np.ndarray) -> np.ndarray | float:
        own, moved = (_tables(it[0].rod, it[0].geometry.sections[self._kind]) for it in lowered[:2])
        tables, tree = jax.tree.flatten(own)
        used, first, columns, changes = self._segments[-1] + 1, 0, [], []
        for table, change in zip(tables, tree.flatten_up_to(moved), strict=True):
            if change is not None:
                columns.append(gradients[:, first : first + table[0].size])
                changes.append(change[:used].reshape(used, table[0].size, -1))
            first += table[0].size
        if not changes:
            return 0.0
        rates = _by_segment(np.hstack(columns), self._segments, np.concatenate(changes, axis=1))
        return rates[:, :DIRECTIONS]

    def _slides(self, lowered: Lowered) -> np.ndarray | float:
        """The changes of the fractions of their segments, as limits and edges move."""
        edges, limits = lowered.changes[0].edges, lowered.changes[1][self._index].limits
        if edges is None or limits is None:  # both follow the breaks
            return 0.0
        limits, segment = limits[: self._shares.shape[1] + 1, None], self._segment
        moved = limits[:-1] + self._shares[..., None] * np.diff(limits, axis=0)
        moved -= edges[segment] + self._fraction[..., None] * np.diff(edges, axis=0)[segment]
        return (moved / self._widths[..., None])[..., :DIRECTIONS]

    def rates(self, lowered: Lowered, points: list[Point]) -> np.ndarray:
        size, count = 2 * points[0].states.shape[1], len(Scales._fields)
        by_ends, by_fraction, by_load, by_scales, by_tables = np.split(
            self._gradients, size + np.array([0, 1, 2, 2 + count]), axis=1
        )
        used, point = self._segments[-1] + 2, self._points
        changes = np.array([own.changes[:, :used].transpose(1, 2, 0) for own in points])
        ends = changes[point[:, None], self._segments[:, None] + np.arange(2)]
        rates = (by_ends[:, None] @ ends.reshape(point.size, size, -1))[:, 0]
        rates += by_load * np.array([own.load_changes for own in points])[point]
        for by_scale, change in zip(by_scales.T, lowered.changes[0].rod.scales, strict=True):
            rates += 0.0 if change is None else by_scale[:, None] * change[:DIRECTIONS]
        rates += self._of_tables(lowered, by_tables)
        place = self._place.reshape(self._is_used.shape)
        rates = rates[place] + by_fraction[place] * self._slides(lowered)
        return np.where(self._is_used[..., None], rates, 0.0)


class Stresses:
    """As `stress.stresses`, for one reading at some points."""

    def __init__(self, lowered: Lowered, index: int, points: list[Point]) -> None:
        kinds = range(len(lowered.inputs[0].geometry.sections))
        self._kinds = [_OfKind(lowered, index, kind, points) for kind in kinds]

    def read(self, lowered: Lowered, points: list[Point]) -> tuple[np.ndarray, np.ndarray]:
        """With the axes point and part; the rates with one more, for this block of directions."""
        values = np.sum([own.values for own in self._kinds], axis=0)
        rates = np.sum([own.rates(lowered, points) for own in self._kinds], axis=0)
        return values.reshape(len(points), -1), rates.reshape(len(points), -1, DIRECTIONS)
