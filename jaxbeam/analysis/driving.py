"""What the loads of a case drive, and what answers them."""

from typing import NamedTuple

from jaxbeam.measures.catalogue import MOTIONS, STIFFNESSES, WRENCHES
from jaxbeam.model import load as loads
from jaxbeam.model.case import Case
from jaxbeam.model.section import has_stresses
from jaxbeam.model.support import DIRECTIONS, ENDS, held_by


class Drive(NamedTuple):
    """A measure that the loads alone decide: `first + load_factor * change`."""

    first: float
    change: float
    parameters: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    """The force for a motion or the motion for a force, and the stiffness."""


def _drive(case: Case, end: int, direction: int) -> tuple[str, Drive]:
    """In each direction a case prescribes either the motion of an end, or what acts on it."""
    axis, turns = loads.AXES[direction % 3], direction >= 3
    support = getattr(case.supports, ENDS[end])

    def acting(kind: type[loads.Concentrated | loads.Motion]) -> dict[int, loads.Load]:
        return {
            index: load
            for index, load in enumerate(case.loads)
            if isinstance(load, kind) and load.at == end and axis in loads.components(load)
        }

    driven, answer, stiffness = (
        f"{ENDS[end]}.{names[direction]}" for names in (MOTIONS, WRENCHES, STIFFNESSES)
    )
    if not (chosen := acting(loads.Rotation if turns else loads.Displacement)):
        driven, answer, chosen = answer, driven, acting(loads.Moment if turns else loads.Force)
        sprung = getattr(support.spring, DIRECTIONS[direction]) is not None
        following = any(
            isinstance(load, loads.Force) and load.follower and load.at == end and not turns
            for load in case.loads
        )
        if sprung or following or DIRECTIONS[direction] in held_by(support):
            chosen = {}
    first, change = (
        sum(float(getattr(load, axis)) for load in chosen.values() if load.preload == before)
        for before in (True, False)
    )
    parameters = tuple(f"loads.{index}.{key}" for index in chosen for key in (axis, "at"))
    if driven.endswith(WRENCHES):  # which a spring would add to
        parameters += (f"supports.{ENDS[end]}.spring.{DIRECTIONS[direction]}",)
    return driven, Drive(first, change, parameters, (answer, stiffness))


def drives(case: Case) -> dict[str, Drive]:
    found = dict(_drive(case, end, direction) for end in (1, 0) for direction in range(6))
    return {name: d for name, d in found.items() if d.change} | {"load_factor": Drive(0.0, 1.0)}


def main_measures(case: Case) -> tuple[str, ...]:
    """Those to look at when the user names none."""
    answers = [name for drive in drives(case).values() for name in drive.answers]
    return (*(answers[:4] or ["deflection"]), *["stress.von_mises"] * has_stresses(case.section))
