"""Where the beams leave the outlines of their bodies, and what that does to their two ends.

From each end a beam has up to three spans: one that is buried and so rigid; the root, which gives
as much as the fillets and the body do together; and then the free beam, from where the last fillet
runs out. That is where a circle that rolls along the beam's edge comes clear of the outline.
"""

from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxbeam.assembly.bodies import Prism, holders_of
from jaxbeam.model.section import fillet_of, shape_at
from jaxbeam.rods.fillet import RootEffect, root_effect
from jaxbeam.runtime.arrays import constant, is_traced, iterate, pick, stack_last, xp

if TYPE_CHECKING:
    from jaxbeam.assembly.part import PlacedBeam

# These three are in thicknesses.
_TOUCHING, _CLEAR, _NEGLIGIBLE = 0.05, 1e-7, 1e-4
_BEHIND = 10
"""In thicknesses and radii: how far an edge is followed back past its end to meet the outline."""
_BACK, _AHEAD = -np.geomspace(1, 1e-4 * np.e, 16), np.linspace(0, 1, 32)
_ZOOM, _ROUNDS = np.linspace(0, 1, _BACK.size + _AHEAD.size), 4
_SIDES, _WITH_RADIUS = np.array([1.0, -1.0])[:, None], np.array([1.0, 0.0])[:, None, None]
_BURIED = 1e-4
"""Of its compliance, what a buried beam keeps. The plate theory divides by it."""
_SPREAD = 1.25
"""The length of a root over that of the leaf that gives as much. This centres it where it bends."""


class Root(NamedTuple):
    """Of one end, for each copy. Lengths run from that end into the beam."""

    meets: Bool[Array, " copy"]
    is_flat: Bool[Array, " copy"]
    """Whether it lies in the plane of the outline, as it must to have fillets."""
    corners: Float[Array, "copy 2"]
    """Where each edge leaves the outline; negative if that is behind the end."""
    buried: Float[Array, " copy"]
    free: Float[Array, " copy"]
    effect: RootEffect
    """With factors on the compliances of the root, in place of its lengths."""
    bulk: Float[Array, " copy"]
    """The factor on the area, up to `free`, that counts the fillets and not what is buried."""


_KNOWN: dict[Hashable, Root] = {}
_MOST_KNOWN = 256


class Factors(NamedTuple):
    """At some places along a beam."""

    force_compliance: Float[Array, "*place 3"]
    moment_compliance: Float[Array, "*place 3"]
    area: Float[Array, " *place"]
    stress: Float[Array, "*place 3"]
    """From stretching, from torsion, and from bending in the plane."""


def _bracket(gap: Callable[[Array], Array], places: Array) -> Array:
    """Two close places between which `gap` turns positive, after the last behind the end at which
    it is not. They are equal if there is none such."""
    index = np.arange(_ZOOM.size)

    def zoom(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        places, may_start = carry
        is_clear = gap(places) > 0
        last = xp.where(~is_clear & (index < may_start), index, -1).max(axis=-1, keepdims=True)
        first = xp.argmax((is_clear & (index > last)) | (index == index[-1]), -1)
        ends = xp.take_along_axis(places, stack_last(xp.maximum(first - 1, 0), first), -1)
        return constant(ends[..., :1] + xp.diff(ends) * _ZOOM * (last >= 0)), 0 * may_start + 1

    return iterate(zoom, (places, xp.array(_BACK.size)), _ROUNDS)[0][..., :: _ZOOM.size - 1]


class _Ends:
    """Its arrays have the axes: end, copy, with the radius or without, side of the beam, place."""

    def __init__(self, beam: "PlacedBeam", prisms: dict[int, Prism]) -> None:
        self.beam, self.length, self.prisms = beam, beam.curve.length, []
        along = beam.at(xp.array([[0.5], [1.0], [0.0]]), np.arange(beam.copies)).position[..., :2]
        for side, prism in prisms.items():
            # A beam may start in the bore of its hub. It is not buried in a hole that it lies in.
            kept = along[np.array([0, 1 + side][: len(set(holders_of(beam)))])].reshape(-1, 2)
            self.prisms.append(prism._replace(region=prism.region.without_bores(kept)))
        self.side = np.reshape(list(prisms), (-1, 1, 1, 1, 1))
        self.copy = np.arange(beam.copies).reshape(-1, 1, 1, 1)
        tip = beam.at(u := self.place(xp.zeros(())), self.copy)
        self.thickness, width = shape_at(beam.section, u).extent
        normal, self.bend = beam.thickness_axis(tip, u, self.copy), tip.curvature
        sizes = xp.stack([stack_last(own.point[2], own.depth) for own in self.prisms], axis=1)
        height, depth = sizes.reshape(2, *self.side.shape)
        is_level = abs(tip.tangent[..., 2]) + abs(normal[..., 2]) < 1e-6
        self.is_flat = is_level & (abs(tip.position[..., 2] - height) < (depth + width) / 2)
        given = fillet_of(beam.section)
        self.radius = xp.where(self.is_flat, 0.0 if given is None else given, 0.0)
        face = tip.position + np.array([[-0.5], [0.0], [0.5]]) * self.thickness[..., None] * normal
        self.meets = (self.distance(face) <= _TOUCHING * self.thickness).any(axis=(2, 3, 4))

    def place(self, way: Array) -> Array:
        return xp.clip(way / self.length, 1e-12, 1 - 1e-12) * (1 - 2 * self.side) + self.side

    def distance(self, points: Array) -> Array:
        each = enumerate(self.prisms)
        return xp.stack([own.distance(points[i], self.is_flat[i]) for i, own in each])

    def gap(self, way: Array, lift: Any = 0.0) -> Array:
        """Of the rolling circle. Behind the end, the beam runs on along its circle of curvature."""
        station = self.beam.at(u := self.place(way), self.copy)
        back = ((1 - 2 * self.side) * xp.minimum(way, 0.0))[..., None]
        angle, across = back * station.curvature[..., None], station.normal
        chord = xp.cos(angle / 2) * station.tangent + xp.sin(angle / 2) * across
        centre = station.position + back * xp.sinc(angle / (2 * np.pi)) * chord
        normal = self.beam.thickness_axis(station, u, self.copy)
        normal = normal + (xp.cos(angle) - 1) * across - xp.sin(angle) * station.tangent
        radius = self.radius * _WITH_RADIUS
        reach = _SIDES * (shape_at(self.beam.section, u).extent[0] / 2 + radius + lift)
        return self.distance(centre + reach[..., None] * normal) - radius - _CLEAR * self.thickness

    def crossings(self) -> tuple[Array, Array]:
        """Where the circles come clear, and the angles by which the outline turns away there."""
        size = self.thickness + self.radius
        behind = _BEHIND * size / xp.maximum(1.0, _BEHIND * size * abs(self.bend))
        first = xp.minimum(self.thickness / np.pi, self.length / 50) + 0 * size
        places = xp.concatenate([behind * _BACK, first * (self.length / first) ** _AHEAD], axis=-1)
        # Adding nothing of `meets` makes the places traced whenever any of the geometry is.
        places = places + np.zeros((2, 2, 1)) * self.meets[..., None, None, None]
        ends, step = _bracket(self.gap, constant(places)), 1e-5 * self.thickness
        gaps = self.gap(xp.tile(ends, 2), step * np.array([0, 0, 1, 1]))
        # The chord between two fixed places moves as the crossing does, and so has its derivative.
        (low, high), is_found = xp.moveaxis(gaps[..., :2], -1, 0), xp.diff(ends)[..., 0] > 0
        share = xp.where(high > 0, low / xp.where(high > low, low - high, 1.0), 1.0)
        weights = stack_last(1 - share, share)
        rise = (weights * (gaps[..., 2:] - gaps[..., :2]) / step).sum(axis=-1)
        turns = xp.arccos(xp.clip(xp.where(is_found, rise, 1.0), -1 + 1e-9, 1 - 1e-9))
        return xp.where(is_found, (weights * ends).sum(axis=-1), 0.0), turns[:, :, 0]


def _roots(ends: _Ends) -> Root:
    """With a leading axis of ends."""
    (ways, turns), radius = ends.crossings(), ends.radius[..., 0, 0]
    fillets, corners = ways[:, :, 0], ways[:, :, 1]
    clear = fillets.max(axis=-1)
    u = ends.place(clear[..., None, None, None])[..., 0, 0, 0]
    thickness, width = shape_at(ends.beam.section, u).extent
    clear = xp.where(clear > _NEGLIGIBLE * thickness, clear, 0.0)
    lag = abs(fillets[..., 0] - fillets[..., 1])
    effect = root_effect(thickness, width, radius[..., 0], lag, turns)
    free = xp.maximum(clear, effect.bending / 4)
    has_root = ends.meets & (free > _NEGLIGIBLE * thickness)
    # Even a square root with no fillet gets a span, for the stress to rise in.
    span = xp.minimum(free, xp.maximum(_SPREAD * effect.bending, _NEGLIGIBLE * thickness))
    buried, whole = free - span, xp.where(has_root, free, 1.0)
    factors = (
        xp.maximum((own + free - clear - _BURIED * buried) / xp.where(has_root, span, 1.0), _BURIED)
        for own in effect[:4]
    )
    spandrels = xp.maximum(radius * (fillets - corners - radius * turns / 2), 0.0)
    added = spandrels.sum(axis=-1) / thickness - corners.mean(axis=-1)
    return Root(
        ends.meets,
        ends.is_flat[..., 0, 0, 0],
        corners,
        xp.where(has_root, buried, 0.0),
        xp.where(has_root, free, 0.0),
        RootEffect._make([*factors, *effect[4:]]),
        xp.maximum(1 + added / whole, _BURIED),
    )


def _recalled_roots(beam: "PlacedBeam", prisms: dict[int, Prism]) -> Root:
    """A solve and its measures lower a part several times, and the search would be most of that."""
    leaves, tree = jax.tree.flatten(
        (beam.section, beam.centerline, beam.curve.length, beam.placement, prisms)
    )
    if is_traced(leaves):
        return _roots(_Ends(beam, prisms))
    key = tree, holders_of(beam), *((np.shape(leaf), np.asarray(leaf).tobytes()) for leaf in leaves)
    if (found := _KNOWN.get(key)) is None:
        found = _roots(_Ends(beam, prisms))
        if len(_KNOWN) >= _MOST_KNOWN:
            _KNOWN.clear()
        if not is_traced(found):  # as a user's function is under `jit`
            _KNOWN[key] = found
    return found


class Roots:
    """Those of one beam, by the side: 0 for its start and 1 for its end."""

    def __init__(self, beam: "PlacedBeam", prisms: dict[str, Prism]) -> None:
        held = {side: prisms[name] for side, name in enumerate(holders_of(beam)) if name in prisms}
        both = held and _recalled_roots(beam, held)
        self.ends: dict[int, Root] = {
            side: jax.tree.map(itemgetter(index), both) for index, side in enumerate(held)
        }
        self._length, self._copies = beam.curve.length, beam.copies

    @property
    def breaks(self) -> Float[Array, "copy break"]:
        spans = ((side, stack_last(own.buried, own.free)) for side, own in self.ends.items())
        shares = [side + (1 - 2 * side) * ways / self._length for side, ways in spans]
        return xp.clip(xp.hstack([np.zeros((self._copies, 0)), *shares]), 0.0, 1.0)

    @property
    def free_share(self) -> Float[Array, " copy"]:
        return 1 - sum((own.free for own in self.ends.values()), xp.zeros(1)) / self._length

    def factors(self, u: Array, copy: Any) -> Factors:
        found = Factors(xp.ones(3), xp.ones(3), xp.ones(()), xp.ones(3))
        for side, root in self.ends.items():
            own: Root = jax.tree.map(lambda array: pick(array, copy), root)
            way, effect = self._length * (1 - u if side else u), own.effect
            is_held, is_buried = way < own.free, (way < own.buried)[..., None]
            # The stress rises to its peak where the fillets run out, and is read there.
            rise = xp.maximum(way - own.buried, 0.0) / xp.where(is_held, own.free - own.buried, 1.0)
            forces, moments = (
                xp.where(is_held[..., None], xp.where(is_buried, _BURIED, stack_last(*three)), old)
                for three, old in (
                    ((effect.stretch, effect.shear, effect.shear), found.force_compliance),
                    ((effect.torsion, effect.stretch, effect.bending), found.moment_compliance),
                )
            )
            peaks = stack_last(effect.stretch_stress, effect.torsion_stress, effect.bending_stress)
            stress = xp.where(is_held[..., None], rise[..., None] * peaks, found.stress)
            found = Factors(forces, moments, xp.where(is_held, own.bulk, found.area), stress)
        return found
