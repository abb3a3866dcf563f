"""Solids as closed meshes of triangles, and the STL file of one."""

from itertools import pairwise

import numpy as np
from manifold3d import CrossSection, Manifold, Mesh64, OpType

from jaxbeam.exporters.drawing.arcs import ring_of
from jaxbeam.exporters.solids.pieces import Layer, Swept
from jaxbeam.exporters.solids.sweeps import SQUARE, Sweep
from jaxbeam.model.faults import refusal

SAG = 1e-3
"""Of the least thickness: how far a facet may lie from the true surface."""
_ANGLES = np.arange(72) * (2 * np.pi / 72)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def union(solids: list[Manifold]) -> Manifold:
    return Manifold.batch_boolean(solids, OpType.Add)


def prism(layer: Layer, sag: float) -> Manifold:
    low, high = layer.heights
    section = CrossSection([ring_of(loop, sag) for loop in layer.loops])
    return section.extrude(high - low).translate((0.0, 0.0, low))


def _skinned(rings: np.ndarray, bore: np.ndarray | None) -> Manifold:
    """Rings of points, each counter-clockwise about the way to the next."""
    count = rings.shape[1]
    # A tube's wall is one closed skin: along the outside, and back along the inside.
    rings = rings if bore is None else np.concatenate([rings, bore[::-1]])
    numbers = np.arange(len(rings) * count).reshape(-1, count)
    back, front = (
        (numbers[:-1], numbers[1:]) if bore is None else (numbers, np.roll(numbers, -1, 0))
    )
    quads = np.stack([back, np.roll(back, -1, 1), np.roll(front, -1, 1), front], axis=-1)
    # Diagonals that all ran one way would make a twisted part too thick or too thin.
    quads[::2] = np.roll(quads[::2], 1, axis=-1)
    triangles = [quads[..., own].reshape(-1, 3) for own in ([0, 1, 2], [0, 2, 3])]
    for cap in () if bore is not None else (numbers[0, ::-1], numbers[-1]):
        triangles.append(np.column_stack([np.full(count - 2, cap[0]), cap[1:-1], cap[2:]]))
    points = np.ascontiguousarray(rings.reshape(-1, 3))
    return Manifold(Mesh64(points, np.ascontiguousarray(np.vstack(triangles), np.uint64)))


def swept_parts(swept: Swept, sag: float, most_turn: float = np.inf) -> list[Manifold]:
    """In order. Each turns by about `most_turn` at most, and overlaps the next by a hair."""
    member, low, high, beyond = swept
    sweep, parts, shape = Sweep(member), [], _CIRCLE if member.is_round else SQUARE
    for run in sweep.runs(low, high):
        spans = [sweep.refined(span, sag) for span in run]
        u = np.concatenate([spans[0][:1], *(own[1:] for own in spans)])
        sections, outer = member.at(u), sweep.rings(u, lambda _: shape)
        rings, tangents = [outer], sections.axes[:, 0]
        if sections.bore.any():
            rings.append(sweep.rings(u, lambda bore: np.maximum(bore, 1e-3)[:, None, None] * shape))
        for side, place in enumerate((low, high)):
            is_end = abs(u[-side] - place) < 1e-9 and place == side
            push = (beyond[side] if is_end else 2 * sag) * (2 * side - 1) * tangents[-side]
            for own in rings:
                own[-side] += push
        turns = np.cumsum(np.linalg.norm(np.diff(tangents, axis=0), axis=1)) // most_turn
        cuts = [0, *(np.flatnonzero(np.diff(turns)) + 1), u.size - 1]
        for first, last in pairwise(cuts):
            outer, *inner = (own[first : last + 1] for own in rings)
            parts.append(_skinned(outer, inner[0] if inner else None))
    return parts


def _in_single_precision(solid: Manifold) -> tuple[np.ndarray, np.ndarray] | None:
    """Its points and triangles. None if two points fall together, which a reader would join."""
    mesh = solid.to_mesh64()
    points = np.asarray(mesh.vert_properties)[:, :3].astype(np.float32) + np.float32(0)
    is_distinct = len(np.unique(points, axis=0)) == len(points)
    return (points, np.asarray(mesh.tri_verts)) if is_distinct else None


def stl_bytes(layers: list[Layer], sweeps: list[Swept], sag: float, unit: str) -> bytes:
    solids = [prism(layer, sag) for layer in layers]
    solids += [part for swept in sweeps for part in swept_parts(swept, sag)]
    whole = union(solids)
    rounding = 4e-7 * abs(np.array(whole.bounding_box())).max()
    if not (mesh := _in_single_precision(whole) or _in_single_precision(whole.simplify(rounding))):
        raise refusal(
            "file",
            "cannot be watertight as STL: the part has details too fine for the single precision "
            "of that format. Move it nearer to the origin, or export it as .step.",
        )
    points, triangles = mesh
    facets = np.zeros(
        len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "<u2")]
    )
    facets["corners"] = corners = points[triangles]
    normals = np.cross(*np.diff(corners.astype(float), axis=1).swapaxes(0, 1))
    facets["normal"] = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    header = f"Exported by jaxbeam, in {unit}".encode().ljust(80)
    return header + len(facets).to_bytes(4, "little") + facets.tobytes()
