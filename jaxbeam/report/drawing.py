"""The part to scale, unloaded and loaded, coloured by stress."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from shapely import MultiPoint

from jaxbeam.model.keys import Dimension
from jaxbeam.report.fixtures import centerlines, fixtures_of, leaves_the_plane, outlines_of
from jaxbeam.report.results import Report

_UNLOADED, _BODY = "#b5b5b5", "#5b7f95"
_MOST_LABELS = 12
_MARKS = {
    "start": {"marker": "s", "color": "black", "markersize": 4},
    "ground": {"marker": "s", "color": "black", "markersize": 6},
    "support": {"marker": 6, "color": "#2e8b57", "markersize": 9},
    "pin": {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 7},
    "ball": {"marker": "o", "color": "black", "markerfacecolor": "gold", "markersize": 7},
    "slider": {"marker": "D", "color": "black", "markerfacecolor": "white", "markersize": 6},
}


def _pairs(points: np.ndarray) -> np.ndarray:
    """Of neighbouring stations, for each of the beams along the first axis."""
    return np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, *points.shape[2:])


def _strip(points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """One quadrilateral between each two stations."""
    tangent = np.gradient(points, axis=1)
    normal = (
        tangent[..., ::-1] * [-1, 1] / (np.linalg.norm(tangent, axis=2, keepdims=True) + 1e-300)
    )
    offset = normal * depth.reshape(*points.shape[:2], 1) / 2
    return np.concatenate([_pairs(points + offset), _pairs(points - offset)[:, ::-1]], axis=1)


def _draw_flat(axes: Axes, report: Report, shapes: np.ndarray, colours: dict[str, Any]) -> Any:
    unloaded, loaded = shapes[..., :2]
    fields, size = report.fields, report.units.size(Dimension.LENGTH)
    depths = (fields.get(f"section.{name}", 0 * fields["u"]) for name in ("thickness", "diameter"))
    depth = sum(map(np.nan_to_num, depths), np.zeros(())) / size
    axes.add_collection(
        PolyCollection(list(_strip(unloaded, depth)), color=_UNLOADED, linewidth=0.3)
    )
    axes.add_collection(
        PolyCollection(list(_strip(loaded, depth)), edgecolor="face", linewidth=0.3, **colours)
    )
    # The centerline keeps a part visible where it is thinner than a pixel.
    line = LineCollection(list(_pairs(loaded)), linewidth=1.5, capstyle="round", **colours)
    axes.add_collection(line)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    return line


def _draw_in_space(axes: Any, report: Report, shapes: np.ndarray, colours: dict[str, Any]) -> Any:
    line = Line3DCollection(list(_pairs(shapes[1])), linewidth=4, capstyle="round", **colours)
    axes.add_collection3d(line)
    drawn = [shapes.reshape(-1, 3), *(np.transpose(own.get_data_3d()) for own in axes.lines)]
    low, high = np.concatenate(drawn).min(axis=0), np.concatenate(drawn).max(axis=0)
    spans = np.maximum(high - low, 0.4 * (high - low).max())
    limits = np.stack([low + high - spans, low + high + spans], axis=1) / 2
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set_zlabel(report.units.label("z", Dimension.LENGTH))
    axes.set_box_aspect(spans)
    axes.locator_params(nbins=3)
    axes.xaxis.labelpad = axes.yaxis.labelpad = 12
    return line


def _draw_body(axes: Any, points: np.ndarray, margin: float, colour: str) -> None:
    """Its own shape is not known, so it is drawn around the points that it holds."""
    if points.shape[1] == 3:
        for point in points[1:]:
            axes.plot(*np.stack([points[0], point], axis=1), color=colour, linewidth=3, alpha=0.6)
        return
    outline = np.array(MultiPoint(points).convex_hull.buffer(margin).exterior.coords)
    axes.fill(*outline.T, facecolor=colour, edgecolor=colour, alpha=0.35, zorder=0.5)


def _draw_outline(axes: Any, loops: list[np.ndarray], colour: str) -> None:
    if loops and loops[0].shape[1] == 2:
        path = Path.make_compound_path(*(Path(loop, closed=True) for loop in loops))
        axes.add_patch(PathPatch(path, color=colour, alpha=0.35, zorder=0.5))
    for loop in loops:
        axes.plot(*loop.T, color=colour, linewidth=0.8, zorder=0.5)


def _draw_fixtures(axes: Any, report: Report, dimensions: int, margin: float) -> None:
    (bodies, marks), size = fixtures_of(report), report.units.size(Dimension.LENGTH)
    for loops in (outlines := outlines_of(report)).values():
        for state, colour in enumerate((_UNLOADED, _BODY)):
            _draw_outline(axes, [loop[state, :, :dimensions] / size for loop in loops], colour)
    for index, (name, shapes) in enumerate(bodies.items()):
        unloaded, loaded = shapes[..., :dimensions] / size
        if name not in outlines:
            _draw_body(axes, unloaded, margin, _UNLOADED)
            _draw_body(axes, loaded, margin, _BODY)
        axes.plot(*loaded[:1].T, "o", color=_BODY, markersize=4, label=None if index else "body")
        if len(bodies) <= _MOST_LABELS:
            axes.text(*loaded[0], f"  {name}", va="bottom", zorder=7, parse_math=False)
    for name in (name for name in _MARKS if name in marks):
        points = np.array(marks[name])[:, 1, :dimensions] / size
        axes.plot(*points.T, linestyle="none", label=name, zorder=5, **_MARKS[name])


def draw_part(report: Report, figure: Figure, place: SubplotSpec) -> None:
    fields, units = report.fields, report.units
    shapes = centerlines(report).swapaxes(0, 1) / units.size(Dimension.LENGTH)
    name = "stress.von_mises" if "stress.von_mises" in fields else "bending_moment"
    dimension = report.dimensions[name]
    values = abs(fields[name]).reshape(shapes.shape[1:3]) / units.size(dimension)
    colours = {
        "array": _pairs(values).mean(axis=1),
        "cmap": colormaps["plasma"].with_extremes(bad="black"),  # a section with no stresses
        "norm": Normalize(0, float(np.nanmax(values)) or 1.0),
    }

    dimensions = 3 if leaves_the_plane(report) else 2
    axes = figure.add_subplot(place, projection="3d" if dimensions == 3 else None)
    for index, line in enumerate(shapes[0, ..., :dimensions]):
        label = None if index else "unloaded"
        axes.plot(*line.T, color=_UNLOADED, linewidth=1.5, label=label, zorder=0)
    _draw_fixtures(axes, report, dimensions, 0.02 * np.ptp(shapes, axis=(0, 1, 2)).max())
    line = (_draw_in_space if dimensions == 3 else _draw_flat)(axes, report, shapes, colours)
    axes.set(
        xlabel=units.label("x", Dimension.LENGTH),
        ylabel=units.label("y", Dimension.LENGTH),
        title=f"The part to scale, at load factor {report.steps['load_factor'][-1]:.4g}",
    )
    # An assembly fills its frame, and the best place within it would hide some of it.
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.5, "ncols": 4}
    axes.legend(**below | {"frameon": False} if report.case.beams else {})
    pad = 0.1 if dimensions == 3 else 0.02
    figure.colorbar(line, ax=axes, label=units.label(name, dimension), pad=pad)
