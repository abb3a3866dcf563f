"""The bodies, joints and supports of a part as points, unloaded and at the last step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from jaxbeam.assembly.bodies import body_tables
from jaxbeam.assembly.placing import in_space, point_of
from jaxbeam.exporters.drawing.arcs import ring_of
from jaxbeam.exporters.drawing.plan import Plan
from jaxbeam.exporters.members import Members
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.measures.families import MOTIONS
from jaxbeam.model import load as loads
from jaxbeam.model.assembly import beams_of, moving_bodies
from jaxbeam.model.body import GROUND
from jaxbeam.model.faults import join_place
from jaxbeam.model.inheritance import given_keys
from jaxbeam.model.support import held_by
from jaxbeam.report.results import Report

Pair = np.ndarray
"""A point, unloaded and loaded."""


class Fixtures(NamedTuple):
    bodies: dict[str, np.ndarray]
    """Of each its own point, and then all at which something is fixed to it."""
    marks: dict[str, list[Pair]]
    """By what they show."""


def centerlines(report: Report) -> np.ndarray:
    """Along the axes: beam, unloaded or loaded, station, coordinate."""
    loaded, moved = (np.stack([report.fields[f"{u}{a}"] for a in "xyz"], axis=1) for u in ("", "u"))
    shapes = np.stack([loaded - moved, loaded]).reshape(2, -1, report.case.analysis.samples, 3)
    return shapes.swapaxes(0, 1)


def _carried(report: Report, body: str, point: np.ndarray, about: np.ndarray | None = None) -> Pair:
    """`about` is the point whose motion is reported, if that is not a body's own."""
    motion = np.array([report.steps.get(f"{body}.{name}", [0.0])[-1] for name in MOTIONS])
    arm = point - (point_of(report.case, body) if about is None else about)
    turned = Rotation.from_rotvec(motion[3:]).apply(np.array(arm))
    swing = np.cross(motion[3:], arm) if report.case.analysis.linear else turned - arm
    return np.stack([point, point + motion[:3] + swing])


def _on_beams(report: Report) -> Iterator[tuple[str | None, Pair]]:
    """Each place that is clamped, with its body; and each that is moved, with None."""
    lines, u = iter(centerlines(report)), report.fields["u"][: report.case.analysis.samples]
    motions = [load for load in report.case.loads if isinstance(load, loads.Motion)]
    for beam in beams_of(report.case):
        for copy, line in zip(range(beam.copies), lines, strict=False):
            bodies = (beam.table.start, beam.table.end) if beam.table else ()
            yield from ((body, line[:, -side]) for side, body in enumerate(bodies) if body)
            for load in motions:
                if copy in beam.copies_named(load.on) and (beam.table or 0 < load.at < 1):
                    yield (
                        None,
                        np.apply_along_axis(lambda v, at=load.at: np.interp(at, u, v), 1, line),
                    )


def fixtures_of(report: Report) -> Fixtures:
    case, marks = report.case, dict[str, list[Pair]]()
    bodies = {
        name: [_carried(report, name, np.asarray(point_of(case, name)))]
        for name in moving_bodies(case)
    }
    if not case.beams:
        marks["start"] = [centerlines(report)[0, [0, 0], 0]]
    for body, pair in _on_beams(report):
        own = bodies[body] if body in bodies else marks.setdefault(body or "support", [])
        own.append(pair)
    for joint in case.joints.values():
        pairs = [_carried(report, body, np.asarray(in_space(joint.at))) for body in joint.between]
        for body, pair in zip(joint.between, pairs, strict=True):
            (marks.setdefault(GROUND, []) if body == GROUND else bodies[body]).append(pair)
        marks.setdefault(joint.type, []).append(pairs[joint.between[1] != GROUND])
    for name, body in moving_bodies(case).items():
        if held_by(body.support) or given_keys(body.support.spring):
            marks.setdefault("support", []).append(bodies[name][0])
    return Fixtures({name: np.stack(pairs, axis=1) for name, pairs in bodies.items()}, marks)


def outlines_of(report: Report) -> dict[str, list[Pair]]:
    """The loops of each body that has an outline, in the middle of its depth."""
    if not any(table.outline for table in body_tables(report.case).values()):
        return {}
    members = Members(report.case, FileUnits.of("mm", consistent=True))
    plan, found = Plan(members, ()), {}
    for name, block in members.blocks.items():
        rings = (ring_of(loop, 10 * plan.tolerance) for loop in plan.joined([block]))
        rings = (np.column_stack([own, np.full(len(own), block.point[2])]) for own in rings)
        found[name] = [
            _carried(report, name, np.vstack([own, own[0]]), block.point) for own in rings
        ]
    return found


def mode_motions(report: Report, mode: int, body: str = "") -> np.ndarray:
    """The six motions of a body in a mode; with no body, those of each station of the beams."""
    return np.stack([report.modes[join_place(body, name)][mode] for name in MOTIONS], axis=-1)


def leaves_the_plane(report: Report) -> bool:
    return abs(report.fields["z"]).max() > 1e-9 * report.steps["length"][0]
