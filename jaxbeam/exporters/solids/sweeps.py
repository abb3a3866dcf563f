"""A beam as its sections from place to place, cut where it has a corner or a step."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxbeam.exporters.members import HAIR, Member
from jaxbeam.model.centerline import Faired, Points
from jaxbeam.model.faults import refusal

SQUARE = np.array([[1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0]])
"""Counter-clockwise about the tangent."""
_MOST_SECTIONS = 200_000


class Mitre(NamedTuple):
    """The plane that halves the corner at `u`, and how far from it the sections lean."""

    u: float
    normal: np.ndarray
    reach: float


class Sweep:
    """`joints` are its corners and steps, and `knots` those and its other breaks."""

    def __init__(self, member: Member) -> None:
        self.member, breaks = member, member.breaks
        before, after = member.at(breaks - HAIR), member.at(breaks + HAIR)
        jumps = abs(after.points(SQUARE) - before.points(SQUARE)).max(axis=(1, 2), initial=0.0)
        is_joint = jumps > 1e-5 * before.halves.min(axis=1)
        is_joint |= abs(after.bore - before.bore) > 1e-5
        self.joints = breaks[is_joint]
        outer = np.array([before.halves[:, 0], after.halves[:, 0]])
        if (parts := (outer * [before.bore, after.bore] >= outer[::-1]).any(axis=0)).any():
            raise refusal(
                member.place("section"),
                f"steps by more than its wall at u = {breaks[parts.argmax()]:.4g}, so the tube is "
                "in two pieces there; thicken the wall, or taper the step.",
            )
        # A spline through points keeps its curvature from one to the next.
        is_spline = isinstance(member.beam.centerline, Points | Faired)
        self.knots = breaks[is_joint | ~(is_spline & np.isin(breaks, member.beam.curve.breaks))]
        self._mitres: list[Mitre] = []
        for index in np.flatnonzero(is_joint):
            first, second = before.axes[index, 0], after.axes[index, 0]
            turn = np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second)
            depth = max(np.hypot(*own.halves[index]) for own in (before, after))
            if turn > 1e-6:
                reach = 3 * depth * np.tan(turn / 2) / member.length
                self._mitres.append(Mitre(breaks[index], first + second, reach))
        leaning = [own.u + side * own.reach for own in self._mitres for side in (-1, 1)]
        self.knots = np.union1d(self.knots, leaning)

    def rings(self, u: np.ndarray, across: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """At rising places. `across` gives from the bores what `Sections.points` takes."""
        sections, corners = self.member.at(u), [0.0, *(own.u for own in self._mitres), 1.0]
        points, tangents = sections.points(across(sections.bore)), sections.axes[:, :1]
        arms, shifts = points - sections.centre[:, None], np.zeros(points.shape[:2])
        for index, (corner, normal, reach) in enumerate(self._mitres, start=1):
            room = np.where(u < corner, corner - corners[index - 1], corners[index + 1] - corner)
            nearness = np.maximum(1 - abs(u - corner) / np.minimum(reach, room), 0.0)
            own = nearness > 0
            shifts[own] -= nearness[own, None] * (arms[own] @ normal) / (tangents[own] @ normal)
        points = points + shifts[..., None] * tangents
        advances = (np.diff(points, axis=0) * tangents[1:]).sum(axis=-1).min(axis=1)
        leans = shifts[1:].any(axis=1) & shifts[:-1].any(axis=1)
        if (folded := leans & (advances <= 0) & (np.diff(u) > 10 * HAIR)).any():
            raise refusal(
                self.member.place("centerline"),
                f"the part overlaps itself at the corner near u = {u[folded.argmax()]:.4g}; open "
                "the corner, lengthen the pieces beside it, or make them thinner.",
            )
        return points

    def runs(self, low: float, high: float) -> list[list[tuple[float, float]]]:
        """Between each two joints, the spans that are smooth."""

        def split(places: np.ndarray, low: float, high: float) -> list[tuple[float, float]]:
            inner = places[(places > low + 1e-9) & (places < high - 1e-9)]
            return list(pairwise([low, *inner, high]))

        runs = (split(self.knots, *run) for run in split(self.joints, low, high))
        return [[(start + HAIR, end - HAIR) for start, end in run] for run in runs]

    def refined(self, span: tuple[float, float], tolerance: float) -> np.ndarray:
        """Places between which its edges keep within `tolerance` of their chords."""
        u = np.linspace(*span, 2)
        while u.size < _MOST_SECTIONS:
            shares = np.array([0.0, 0.31, 0.5, 0.73, 1.0])
            places = u[:-1, None] + np.diff(u)[:, None] * shares
            points = self.member.at(places.ravel()).points(SQUARE).reshape(*places.shape, -1)
            chords = points[:, :1] + shares[:, None] * (points[:, -1:] - points[:, :1])
            # A twisted side is not flat, and its two triangles stray by a quarter of its warp.
            sides = np.diff(points[:, ::4].reshape(-1, 2, 4, 3), axis=2)
            warp = np.cross(sides[:, 0], sides[:, 1]) * self.member.at(places[:, 2]).axes[:, :1]
            warp = abs(warp.sum(axis=-1)) / np.linalg.norm(sides[:, 0], axis=-1)
            strays = np.maximum(
                abs(points - chords).max(axis=(1, 2)),
                warp.max(axis=1) / 4 * (not self.member.is_round),
            )
            if not (coarse := (strays > tolerance) & (np.diff(u) > 1e-9)).any():
                return u
            u = np.sort(np.concatenate([u, places[coarse, 2]]))
        raise refusal(
            self.member.place("centerline"),
            f"needs more than {_MOST_SECTIONS:,} sections to be followed closely enough.",
        )
