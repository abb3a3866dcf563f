"""How each end of each member is held: by supports, prescribed motions, bodies and joints."""

from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly import placing
from jaxbeam.assembly.loading import phased
from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.model import load as loads
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.model.body import GROUND, Joint
from jaxbeam.model.case import Case
from jaxbeam.model.schema import children
from jaxbeam.model.support import DIRECTIONS, ENDS, Support, held_by
from jaxbeam.rods.arrays import End, Restraint, Scales, Tie, Weight
from jaxbeam.runtime.arrays import constant, pick, xp

_FREE: Any = End(
    Restraint(xp.zeros(6, bool), xp.zeros(6), xp.zeros((2, 6))),
    xp.zeros(3),
    xp.zeros(()),
    Weight(xp.zeros((2, 3)), xp.zeros(3)),
    Tie(xp.zeros(3), xp.eye(3), xp.array(False), xp.array(False)),
    xp.array(False),
)
_CLAMP = _FREE.restraint._replace(held=np.ones(6, bool))
_FREED = {"pin": ("rz",), "slider": ("x",), "ball": ("rx", "ry", "rz")}
"""Along the joint's own axes."""
DIGITS_OF_PLACE = 13
"""NumPy and XLA round differently, and must still put places that coincide in the same order."""


def _prescribed(load: loads.Load) -> tuple[np.ndarray, Float[Array, "phase 6"]]:
    directions = np.eye(3, 6, 3 * isinstance(load, loads.Rotation))
    held = np.isin(np.arange(6), loads.directions_of(load))
    return held, (phased(load)[..., None] * directions).sum(axis=1)


def _rigid(end: End) -> End:
    """The body at a support between the ends is not, so a plate curls and warps through it."""
    return end._replace(holds_section=xp.array(True))


class Restraints:
    """Each `End` that it makes may have a leading axis of copies in any of its arrays."""

    def __init__(self, part: Part, scales: Scales) -> None:
        self.part, self.case, self.scales = part, part.case, scales
        self.gravity = [phased(own) for own in self.case.loads if isinstance(own, loads.Gravity)]

    def _tie(self, point: Array, body: str | None) -> Tie:
        offset = (point - placing.point_of(self.case, body)) / self.scales.length
        return _FREE.tie._replace(offset=offset, on_ground=np.array(body == GROUND))

    def _clamped(self, point: Array, body: str) -> End:
        return _FREE._replace(restraint=_CLAMP, tie=self._tie(point, body))

    def _supported(
        self, support: Support, name: str, point: Array, moved: Iterable[tuple[Any, Any]]
    ) -> End:
        """`moved` are prescribed motions, each with a mask of the copies that it acts on."""
        held, motion, scales = np.isin(DIRECTIONS, held_by(support)), xp.zeros((2, 6)), self.scales
        for load, copies in moved:
            own_held, own = _prescribed(load)
            held, motion = (
                held | own_held & (copies[:, None] > 0),
                motion + copies[:, None, None] * own,
            )
        spring = xp.array(
            [0.0 if k is None else k for k in children(support.spring).values()], float
        )
        weight, massive = _FREE.weight, self.part.masses.get(name) if self.gravity else None
        if massive is not None and massive.mass is not None:
            center = point if massive.center is None else placing.in_space(massive.center)
            force = massive.mass * sum(self.gravity) / scales.force
            weight = Weight(force, (center - point) / scales.length)
        springs = spring * scales.motions / scales.wrenches
        restraint = Restraint(xp.asarray(held), springs, motion / scales.motions)
        return _FREE._replace(restraint=restraint, weight=weight, tie=self._tie(point, None))

    def _outer_end(self, beam: PlacedBeam, side: int, tip: Array) -> End:
        if (body := beam.layout.bodies[side]) is not None:
            return self._clamped(tip, body)
        support = Support() if self.case.beams else getattr(self.case.supports, ENDS[side])
        moved = [
            (load, beam.copies_under(load))
            for load in beam.loads.values()
            if isinstance(load, loads.Motion) and loads.is_at_an_end(load) and load.at == side
        ]
        name = "" if self.case.beams else ENDS[side]
        if support.about is None:
            return self._supported(support, name, tip, moved)
        end = self._supported(support, name, about := placing.in_space(support.about), moved)
        return end._replace(arm=(about - tip) / self.scales.length)

    def of_beam(self, beam: PlacedBeam) -> End:
        """Copy by copy, and piece by piece."""
        tips = beam.at(xp.array([[0.0], [1.0]]), np.arange(beam.copies)).position
        start, end = (self._outer_end(beam, side, tips[side]) for side in (0, 1))
        inner = [_FREE._replace(restraint=_CLAMP)] * (2 * beam.layout.cuts)
        return _side_by_side([*map(_rigid, (start, *inner, end))], beam.copies)

    def of_cuts(self, beam: PlacedBeam, order: Array) -> End:
        """The bodies at a beam's inner supports, in that `order`. Of several at one place the first
        takes all that is prescribed there."""
        moved = [load for load in beam.loads.values() if loads.is_between_ends(load)]
        held, motion = (
            pick(xp.stack(own), order) for own in zip(*map(_prescribed, moved), strict=True)
        )
        places = pick(cut_places(beam), order)
        same = abs(constant(places[:, None] - places)) < 10.0**-DIGITS_OF_PLACE
        takes = same & ~(same & np.tri(len(moved), k=-1, dtype=bool)).any(axis=1)[:, None]
        under = pick(np.stack([*map(beam.copies_under, moved)]), order).T
        takes = (takes * under[:, None]).reshape(-1, len(moved))
        points = beam.at(places[None], np.arange(beam.copies)[:, None]).position
        restraint = _FREE.restraint._replace(
            held=takes @ held > 0, motion=xp.tensordot(takes, motion, 1) / self.scales.motions
        )
        end = _FREE._replace(restraint=restraint, tie=self._tie(points.reshape(-1, 3), None))
        return _side_by_side([_FREE, end], len(takes))

    def _of_body(self, name: str) -> list[End]:
        body, moved = self.case.bodies[name], (load for load in self.case.loads if load.on == name)
        moved = [(load, np.ones(1)) for load in moved if isinstance(load, loads.Motion)]
        return [
            _FREE,
            _rigid(self._supported(body.support, name, placing.in_space(body.at), moved)),
        ]

    def _of_joint(self, joint: Joint) -> list[End]:
        point, (first, second) = placing.in_space(joint.at), joint.between
        free, axes = np.isin(DIRECTIONS, _FREED[joint.type]), xp.eye(3)
        if joint.axis is not None and joint.type == "slider":
            axes = placing.axes_along(placing.in_space(joint.axis), xp.asarray(placing.Z))
        elif joint.axis is not None:
            axes = placing.axes_along(placing.in_space(joint.axis), xp.asarray(placing.Y))
            axes = xp.roll(axes, -1, axis=0)
        stiffness = 0.0 if joint.spring is None else joint.spring
        spring = free * stiffness * self.scales.motions / self.scales.wrenches
        restraint = _FREE.restraint._replace(held=~free, spring=spring)
        tie = self._tie(point, first)._replace(axes=axes, is_joint=xp.array(True))
        return [_rigid(self._clamped(point, second)), _FREE._replace(restraint=restraint, tie=tie)]

    def of_bodies(self) -> list[End]:
        return [_side_by_side(self._of_body(name), 1) for name in moving_bodies(self.case)]

    def of_joints(self) -> list[End]:
        return [_side_by_side(self._of_joint(joint), 1) for joint in self.case.joints.values()]


def cut_places(beam: PlacedBeam) -> Array:
    moved = (load for load in beam.loads.values() if isinstance(load, loads.Motion))
    return xp.array([load.at for load in moved if loads.is_between_ends(load)], float)


def _side_by_side(ends: list[End], copies: int) -> End:
    """All those of the first copy, then those of the next, and so on."""

    def stacked(blank: Array, *arrays: Array) -> Array:
        if copies == 1:
            return xp.stack([array.reshape(blank.shape) for array in arrays])
        arrays = tuple(xp.broadcast_to(array, (copies, *blank.shape)) for array in arrays)
        return xp.stack(arrays, axis=1).reshape(-1, *blank.shape)

    outward = np.resize([-1.0, 1.0], copies * len(ends))
    return jax.tree.map(stacked, _FREE, *ends)._replace(outward=outward)


def needs_rotation_vector(case: Case) -> bool:
    supports = [*(getattr(case.supports, end) for end in ENDS)]
    supports += [body.support for body in case.bodies.values()]
    sprung = any(getattr(s.spring, name) is not None for s in supports for name in DIRECTIONS[3:])
    sprung |= any(j.type == "pin" and j.spring is not None for j in case.joints.values())
    return sprung or any(isinstance(load, loads.Rotation) for load in case.loads)
