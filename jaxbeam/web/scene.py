"""The part at points of its travel, and its modes, as arrays for the page to draw."""

from base64 import b64encode
from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import shapely
from jaxtyping import Array
from scipy.spatial import ConvexHull

from jaxbeam.assembly.part import Part
from jaxbeam.assembly.placing import point_of
from jaxbeam.continuation.survey import Points
from jaxbeam.measures.equilibria import spans
from jaxbeam.measures.families import MOTIONS
from jaxbeam.measures.readout import Readout
from jaxbeam.measures.sampling import read_at
from jaxbeam.measures.steps import Steps
from jaxbeam.model.assembly import beams_of, moving_bodies
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load import Concentrated, Motion
from jaxbeam.model.support import held_by
from jaxbeam.report.fixtures import (
    centerlines,
    fixtures_of,
    leaves_the_plane,
    mode_motions,
    outlines_of,
)
from jaxbeam.report.results import Report
from jaxbeam.runtime.arrays import xp
from jaxbeam.shooting import dense

_STRETCHES, _MOST_MODES = 32, 12
_MARGIN = 0.025
"""Of the part's size, around the points of a body whose shape is not known."""


def packed(values: Any) -> str:
    """As a Float32Array."""
    return b64encode(np.nan_to_num(np.asarray(values)).astype("<f4").tobytes()).decode()


class _Stations:
    """A few in each stretch of each segment, from its one end to its other."""

    def __init__(self, readout: Readout) -> None:
        edges = np.asarray(readout.solved.edges)
        self._readout, real = readout, np.flatnonzero(spans(readout.solved.edges))
        cuts, self._along = (
            max(_STRETCHES // real.size, 1),
            np.linspace(0, 1, 5 if real.size < 400 else 3),
        )
        self.segment = np.repeat(real, cuts)
        self._fractions = (np.tile(np.arange(cuts), real.size)[:, None] + self._along) / cuts
        places = edges[self.segment, None] + np.diff(edges)[self.segment, None] * self._fractions
        self._limits = xp.append(places[:, 0], places[-1, -1])
        copies = int(readout.geometry.copies)
        self.copy = np.repeat((places.mean(axis=1) * copies).astype(int), self._along.size)
        self.u = np.clip(places.ravel() * copies - self.copy, 0, 1)

    def sections(self, steps: Steps) -> np.ndarray:
        """Of each its centre, and half its thickness and half its width as vectors."""
        terms = np.asarray(steps.envelope.terms)[: steps.count, self.segment]
        own = dense.evaluate(np.moveaxis(terms, 2, 0)[..., None, :], self._fractions[..., None])  # pyright: ignore[reportArgumentType]
        own = np.asarray(own).reshape(len(terms), -1, 11)
        sizes = np.repeat(np.insert(own[..., 9:], 0, 1.0, axis=-1), 3, axis=-1)
        return own[..., :9] * sizes * steps.rod.scales.length

    def stresses(self, steps: Steps) -> np.ndarray:
        """A peak within a stretch is drawn in its middle, so that the colours miss none."""
        case, measure = self._readout.case, self._readout.measures["stress.von_mises"]
        if measure.lacking or measure.worst is None:
            return np.zeros((int(steps.count or 0), self.u.size))
        parts = measure.worst.parts_of(steps, measure.inputs(case, steps), self._limits)
        peak, start, end = np.asarray(parts)[: steps.count].reshape(-1, 3).T
        middle = np.where(peak > (1 + 1e-9) * np.maximum(start, end), peak, (start + end) / 2)
        weights = [np.interp(self._along, [0, 0.5, 1], own) for own in np.eye(3)]
        return (np.column_stack([start, middle, end]) @ weights).reshape(-1, self.u.size)


def _extruded(loops: list[np.ndarray], depth: float) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and triangles of a prism about closed loops."""
    polygons = (shapely.make_valid(shapely.Polygon(own[:, :2])) for own in loops)
    face = shapely.constrained_delaunay_triangles(reduce(shapely.symmetric_difference, polygons))
    flat = shapely.get_coordinates(face).reshape(-1, 4, 2)[:, :3]
    flat = np.insert(flat, 2, loops[0][0, 2], axis=-1)
    up = np.array([0, 0, depth / 2])
    a, b = (np.concatenate([own[side] for own in loops]) for side in (np.s_[:-1], np.s_[1:]))
    walls = [np.stack(own, axis=1) for own in ((a - up, b - up, b + up), (a - up, b + up, a + up))]
    vertices, indices = np.unique(
        np.concatenate([flat - up, flat + up, *walls]).reshape(-1, 3), axis=0, return_inverse=True
    )
    return vertices, indices.reshape(-1, 3)


def _around(points: np.ndarray, margin: float, depth: float) -> tuple[list[np.ndarray], Any, Any]:
    loop = shapely.get_coordinates(shapely.MultiPoint(points).convex_hull.buffer(margin, 3))
    corners = np.array([*product((-margin, margin), (-margin, margin), (-depth / 2, depth / 2))])
    hull = ConvexHull((points[:, None] + corners).reshape(-1, 3))
    return [np.insert(loop, 2, points[0, 2], axis=1)], hull.points, hull.simplices


def _motions(readout: Readout, name: str, steps: Steps) -> Array:
    own = (readout.measures.get(f"{name}.{motion}") for motion in MOTIONS)
    values = [m.compute(readout.case, steps) if m else 0 * steps.solved for m in own]
    return xp.stack(values, axis=1)


def _bodies(report: Report, readout: Readout, held: dict[str, np.ndarray]) -> Iterator[dict]:
    size, outlines = report.units.size(Dimension.LENGTH), outlines_of(report)
    margin = _MARGIN * np.ptp(centerlines(report)[:, 0], axis=(0, 1)).max()
    width = np.nan_to_num(report.fields.get("section.width", np.zeros(1))).max()
    prisms = Part(readout.case).prisms if outlines else {}
    for name in dict.fromkeys([*held, *outlines]):
        if outlines.get(name):
            _, point, depth = prisms[name]
            loops = [own[0] for own in outlines[name]]
            vertices, triangles = _extruded(loops, float(depth))
        elif name in held:
            point, depth = point_of(readout.case, name), max(width, 2 * margin)
            loops, vertices, triangles = _around(held[name][0], margin, depth)
        else:
            continue
        yield {
            "name": name,
            "point": np.asarray(point) / size,
            "loops": [packed(own / size) for own in loops],
            "vertices": packed(vertices / size),
            "triangles": packed(triangles),
        }


def _marks(report: Report, unloaded: np.ndarray) -> tuple[dict[str, np.ndarray], list[dict]]:
    """With the points of the bodies. Each mark goes with a body or a station, or else stays."""
    (bodies, marks), size, found = fixtures_of(report), report.units.size(Dimension.LENGTH), []
    if not report.case.beams and held_by(report.case.supports.end):
        marks.setdefault("support", []).append(centerlines(report)[0, :, -1])
    for kind, pair in ((kind, pair) for kind, pairs in marks.items() for pair in pairs):
        holds = (n for n, own in bodies.items() if (own == pair[:, None]).all(axis=(0, 2)).any())
        mark: dict[str, Any] = {"kind": kind, "point": pair[0] / size, "body": next(holds, None)}
        if mark["body"] is None and kind in ("start", "support"):
            mark["station"] = int(np.linalg.norm(unloaded - pair[0], axis=1).argmin())
        found.append(mark)
    return bodies, found


def _load_marks(report: Report, stations: _Stations) -> Iterator[dict[str, Any]]:
    case, size = report.case, report.units.size(Dimension.LENGTH)
    copies = [(beam, copy) for beam in beams_of(case) for copy in range(beam.copies)]
    for load in (own for own in case.loads if isinstance(own, Concentrated | Motion)):
        if load.on is not None and load.on in case.bodies:
            point = np.asarray(point_of(case, load.on)) / size
            yield {"kind": "load", "point": point, "body": load.on}
            continue
        for index, (beam, copy) in enumerate(copies):
            if copy in beam.copies_named(load.on):
                distances = abs(stations.u - float(load.at)) + 2 * (stations.copy != index)
                yield {"kind": "load", "station": int(distances.argmin())}


def scene_of(report: Report, readout: Readout, points: list[Points]) -> dict[str, Any]:
    """In the units of the file. The first of the `points` is the unloaded part."""
    stations, units = _Stations(readout), report.units
    size, stress = units.size(Dimension.LENGTH), units.size(Dimension.STRESS)
    names = [*moving_bodies(report.case)] if report.case.beams else ["start", "end"]

    def read(steps: Steps) -> Any:
        own = stations.sections(steps), stations.stresses(steps)
        own += tuple(np.asarray(_motions(readout, name, steps))[: steps.count] for name in names)
        return np.hstack([part.reshape(len(part), -1) for part in own])

    values, count = np.asarray(read_at(readout.last_step, points, read)), stations.u.size
    sections, stresses, motions = np.split(values, [9 * count, 10 * count], axis=1)
    motions = motions.reshape(len(points), -1, 6) / np.repeat([size, 1.0], 3)
    held, marks = _marks(report, sections[0].reshape(-1, 9)[:, :3])
    is_round = np.asarray(readout.geometry.is_round)[stations.segment]
    has_stress = not readout.measures["stress.von_mises"].lacking
    return {
        "unit": units.name(Dimension.LENGTH),
        "stress_unit": units.name(Dimension.STRESS) if has_stress else None,
        "is_spatial": bool(leaves_the_plane(report)),
        "is_linear": report.case.analysis.linear,
        "copy": stations.copy,
        "u": packed(stations.u),
        "is_round": np.repeat(is_round, count // is_round.size).astype(int),
        "sections": packed(sections / size),
        "stresses": packed(stresses / stress),
        "bodies": list(_bodies(report, readout, held)),
        "motions": dict(zip(names, motions.swapaxes(0, 1), strict=True)),
        "marks": [*marks, *_load_marks(report, stations)],
    }


def modes_of(report: Report) -> list[dict[str, Any]]:
    """At the stations of the fields, and of each body or end."""
    scale, found = np.repeat([report.units.size(Dimension.LENGTH), 1.0], 3), []
    for index, frequency in enumerate(report.modes.get("frequency", [])[:_MOST_MODES]):
        if not np.isfinite(frequency):
            continue
        along = mode_motions(report, index) / scale
        bodies = {n: mode_motions(report, index, n) / scale for n in moving_bodies(report.case)}
        found.append(
            {
                "label": f"{index + 1}: {report.units.text(frequency, Dimension.FREQUENCY, 4)}",
                "is_across": bool(along[:, 2:5].any()),
                "samples": report.case.analysis.samples,
                "along": packed(along),
                "bodies": bodies if report.case.beams else {"start": along[0], "end": along[-1]},
            }
        )
    return found
