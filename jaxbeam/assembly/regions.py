"""The outline of a body as arrays: how far a point is from it, and its moments of area."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float
from numpy.polynomial import legendre

from jaxbeam.model.outline import OutlineShape, corners_of
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.arrays import constant, is_traced, stack_last, xp

FAR = 1e30
_POINTS, _WEIGHTS = legendre.leggauss(20)
"""They integrate the fourth powers of x and y around a whole circle to rounding."""
_ANGLES = np.arange(32) * np.pi / 16
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MOST_TRACED_CROSSINGS = 128
"""Of one side with all the others."""


def _cross(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _dot(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1]


def _over(numerator: Array, denominator: Array) -> Array:
    return numerator / xp.where(denominator == 0, 1.0, denominator)


class Region(NamedTuple):
    """Straight sides, and circles, which are sides of no length with a radius."""

    starts: Float[Array, "side 2"]
    stops: Float[Array, "side 2"]
    radii: Float[Array, " side"]
    owners: Bool[Array, "side shape"]
    holes: Bool[Array, " shape"]

    def at(self, shares: Float[Array, "side place"]) -> Float[Array, "side place 2"]:
        """Points on each side, from 0 to 1 along or around it."""
        around = stack_last(xp.cos(2 * np.pi * shares), xp.sin(2 * np.pi * shares))
        along = shares[..., None] * (self.stops - self.starts)[:, None]
        return self.starts[:, None] + along + self.radii[:, None, None] * around

    def _velocity(self, shares: Float[Array, "side place"]) -> Float[Array, "side place 2"]:
        around = stack_last(-xp.sin(2 * np.pi * shares), xp.cos(2 * np.pi * shares))
        return (self.stops - self.starts)[:, None] + 2 * np.pi * self.radii[:, None, None] * around

    def _in_shapes(self, points: Float[Array, "*place 2"]) -> Bool[Array, "*place shape"]:
        """By the number of sides that a ray along x crosses."""
        arms, sides = points[..., None, :] - self.starts, self.stops - self.starts
        straddles = (arms[..., 1] < 0) != (points[..., None, 1] < self.stops[:, 1])
        crossed = straddles & ((_cross(sides, arms) > 0) == (sides[:, 1] > 0))
        counted = crossed | (_dot(arms, arms) < self.radii**2)
        return (1.0 * counted) @ (1.0 * self.owners) % 2 > 0.5

    def _is_solid(self, in_shapes: Bool[Array, "*place shape"]) -> Bool[Array, " *place"]:
        """The last shape that holds a point decides."""
        ranks = in_shapes * np.arange(1, self.holes.size + 1)
        return (ranks * ~self.holes).max(axis=-1) > (ranks * self.holes).max(axis=-1)

    def distance(self, points: Float[Array, "*place 2"]) -> Float[Array, " *place"]:
        """Negative inside. Beside a corner that a hole has made, it is less than the true one."""
        arms, sides = points[..., None, :] - self.starts, self.stops - self.starts
        arms -= xp.clip(_over(_dot(arms, sides), _dot(sides, sides)), 0, 1)[..., None] * sides
        gaps = abs(safe_sqrt(_dot(arms, arms)) - self.radii)
        gaps = xp.where(self.owners, gaps[..., None], FAR).min(axis=-2)
        signed, total = xp.where(self._in_shapes(points), -gaps, gaps), FAR
        for index, is_hole in enumerate(self.holes):
            own = signed[..., index]
            total = xp.where(is_hole, xp.maximum(total, -own), xp.minimum(total, own))
        return xp.asarray(total)

    def without_bores(self, kept: Float[Array, "point 2"]) -> "Region":
        """With its round holes filled, but for those that break an edge or hold a `kept` point."""
        is_bore = np.asarray(self.holes & (self.owners.sum(axis=0) == 1))
        if not is_bore.any():
            return self
        sides = np.asarray(self.owners).argmax(axis=0)
        centres, radii = self.starts[sides, None], self.radii[sides, None]
        is_enclosed = self._is_solid(self._in_shapes(centres + 1.001 * radii[..., None] * _AROUND))
        is_empty = _dot(kept - centres, kept - centres) > radii**2
        fills = is_bore & is_enclosed.all(axis=1) & is_empty.all(axis=1)
        return self._replace(holes=xp.asarray(self.holes & ~fills))

    def padded(self) -> "Region":
        """To one of a few sizes, so that bodies share their kernels."""
        sides, shapes = self.owners.shape
        room = [max(least, 2 ** (n - 1).bit_length()) for least, n in ((8, sides), (4, shapes))]
        index = np.minimum(np.arange(room[0]), sides - 1)
        spare = (0, room[0] - sides), (0, room[1] - shapes)
        owners, holes = xp.pad(self.owners, spare), xp.pad(self.holes, spare[1])
        return Region(self.starts[index], self.stops[index], self.radii[index], owners, holes)


def region_of(outline: tuple[OutlineShape, ...], centre: Float[Array, " 2"]) -> Region:
    """`centre` is that of a circle that names none."""
    starts, radii = [], []
    for shape in outline:
        if (corners := corners_of(shape)) is None:
            corners = (centre if shape.at is None else shape.at)[None]
        starts.append(corners)
        radii.append(xp.ones(len(corners)) * (0.0 if shape.circle is None else shape.circle / 2))
    stops = [xp.roll(corners, -1, axis=0) for corners in starts]
    owners = np.repeat(np.eye(len(outline), dtype=bool), [*map(len, starts)], axis=0)
    holes = np.array([shape.hole for shape in outline])
    return Region(*map(xp.concatenate, (starts, stops, radii)), *map(xp.asarray, (owners, holes)))


def _crossings(region: Region) -> Float[Array, "side crossing"]:
    """The shares of each side at which those of other shapes meet it, in order; and then ones."""
    own, radius = (region.stops - region.starts)[:, None], region.radii[:, None]
    other, apart = own.swapaxes(0, 1), region.starts - region.starts[:, None]
    both_ways, is_circle = np.array([-1.0, 1.0])[:, None, None], region.radii > 0

    def chord(side: Array, to_centre: Array, radius: Array) -> tuple[Array, Array]:
        middle = _over(_dot(to_centre, side), _dot(side, side))
        square = middle**2 + _over(radius**2 - _dot(to_centre, to_centre), _dot(side, side))
        return middle + both_ways * safe_sqrt(square), square >= -1e-14

    def around(arm: Array, is_met: Array) -> Array:
        x, y = (xp.where(is_met, arm[..., axis], 1.0) for axis in (0, 1))
        return xp.where(is_met, xp.arctan2(y, x) / (2 * np.pi) % 1, 1.0)

    def is_on(share: Array) -> Array:
        return abs(share - 0.5) <= 0.5 + 1e-9

    slant, first = _cross(own, other), both_ways < 0
    is_met = first & (slant != 0) & is_on(_over(_cross(apart, own), slant))
    of_lines = xp.where(is_met, _over(_cross(apart, other), slant), 1.0)
    shares, is_met = chord(own, apart, radius.T)
    on_line = xp.where(is_circle, xp.where(is_met, shares, 1.0), of_lines)

    shares, is_met = chord(other, -apart, radius)
    with_line = around(apart + shares[..., None] * other, is_met & is_on(shares) & ~is_circle)
    middle = 0.5 + _over(radius**2 - radius.T**2, 2 * _dot(apart, apart))
    square = _over(radius**2, _dot(apart, apart)) - middle**2
    aside = (both_ways * safe_sqrt(square))[..., None] * stack_last(-apart[..., 1], apart[..., 0])
    is_met = (square >= -1e-14) & (_dot(apart, apart) > 0) & is_circle
    with_circle = around(middle[..., None] * apart + aside, is_met & (both_ways != 0))
    on_circle = xp.where(is_circle, with_circle, with_line)

    shares = xp.where(is_circle[:, None], on_circle, on_line)
    is_foreign = ~(region.owners @ region.owners.T)
    shares = xp.sort(xp.hstack([*xp.where(is_foreign & (shares > 0), xp.minimum(shares, 1), 1.0)]))
    most = _MOST_TRACED_CROSSINGS if is_traced(shares) else (shares < 1).sum(axis=1).max()
    # With too many crossings for its room, a traced outline gives NaN rather than a wrong number.
    return xp.where((shares[:, most : most + 1] < 1).any(), np.nan, shares[:, :most])


def moments_of(region: Region) -> tuple[Array, Float[Array, " 2"], Float[Array, "2 2"]]:
    """The area, the centroid, and the second moments about that for each unit of area.

    By Green's theorem, along the pieces of its sides that have material on one hand alone.
    """
    origin = constant(region.starts[0])
    region = region._replace(starts=region.starts - origin, stops=region.stops - origin)
    inner, count = _crossings(region), len(region.radii)
    cuts = xp.hstack([np.zeros((count, 1)), inner, np.ones((count, 1))])
    middles, halves = (cuts[:, 1:] + cuts[:, :-1]) / 2, xp.diff(cuts) / 2

    still, shares = constant((region, middles))
    ahead, size = still._velocity(shares), abs(still.starts).max() + still.radii.max()
    aside = _over(stack_last(-ahead[..., 1], ahead[..., 0]), xp.sqrt(_dot(ahead, ahead))[..., None])
    left, right = (still._in_shapes(still.at(shares) + h * size * aside) for h in (1e-10, -1e-10))
    # Where the sides of several shapes coincide, they share the piece.
    hands = 1.0 * still._is_solid(left) - 1.0 * still._is_solid(right)
    weights = _over(hands, (left != right).sum(axis=-1)) * halves

    places = (middles[..., None] + halves[..., None] * _POINTS).reshape(count, -1)
    (x, y), rise = xp.moveaxis(region.at(places), -1, 0), region._velocity(places)[..., 1]
    terms = xp.stack([x, x**2 / 2, x * y, x**3 / 3, x**2 * y / 2, x * y**2]) * rise
    sums = (terms * (weights[..., None] * _WEIGHTS).reshape(count, -1)).sum(axis=(1, 2))
    area, means = sums[0], _over(sums, sums[0])
    centroid, second = means[1:3], means[np.array([[3, 4], [4, 5]])]
    return area, origin + centroid, second - xp.outer(centroid, centroid)
