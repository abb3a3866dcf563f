"""The part to scale, unloaded and loaded, coloured by stress."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from jaxbeam.model.keys import Dimension
from jaxbeam.report.results import Report

_UNLOADED = "#b5b5b5"


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points[:-1], points[1:]], axis=1)


def _strip(points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """One quadrilateral between each two stations."""
    tangent = np.gradient(points, axis=0)
    normal = tangent[:, ::-1] * [-1, 1] / (np.linalg.norm(tangent, axis=1, keepdims=True) + 1e-300)
    offset = normal * depth[:, None] / 2
    return np.concatenate([_pairs(points + offset), _pairs(points - offset)[:, ::-1]], axis=1)


def _draw_flat(axes: Axes, report: Report, shapes: np.ndarray, colours: dict[str, Any]) -> Any:
    unloaded, loaded = shapes[..., :2]
    fields, size = report.fields, report.units.size(Dimension.LENGTH)
    depth = fields.get("section.thickness", fields.get("section.diameter", 0 * fields["u"])) / size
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
    low, high = shapes.min(axis=(0, 1)), shapes.max(axis=(0, 1))
    spans = np.maximum(high - low, 0.4 * (high - low).max())
    limits = np.stack([low + high - spans, low + high + spans], axis=1) / 2
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set_zlabel(report.units.label("z", Dimension.LENGTH))
    axes.set_box_aspect(spans)
    axes.locator_params(nbins=3)
    axes.xaxis.labelpad = axes.yaxis.labelpad = 12
    return line


def leaves_the_plane(report: Report) -> bool:
    return abs(report.fields["z"]).max() > 1e-9 * report.steps["length"][0]


def draw_part(report: Report, figure: Figure, place: SubplotSpec) -> None:
    fields, units = report.fields, report.units
    loaded = np.stack([fields[axis] for axis in "xyz"], axis=1)
    unloaded = loaded - np.stack([fields[f"u{axis}"] for axis in "xyz"], axis=1)
    shapes = np.stack([unloaded, loaded]) / units.size(Dimension.LENGTH)
    name = "stress.von_mises" if "stress.von_mises" in fields else "bending_moment"
    dimension = report.dimensions[name]
    values = abs(fields[name]) / units.size(dimension)
    colours = {
        "array": (values[:-1] + values[1:]) / 2,
        "cmap": "plasma",
        "norm": Normalize(0, values.max() or 1.0),
    }

    spatial = leaves_the_plane(report)
    axes = figure.add_subplot(place, projection="3d" if spatial else None)
    outline = shapes[0].T[: 3 if spatial else 2]
    axes.plot(*outline, color=_UNLOADED, linewidth=1.5, label="unloaded", zorder=0)
    axes.plot(*outline[:, :1], "ks", markersize=4, label="start", zorder=5)
    line = (_draw_in_space if spatial else _draw_flat)(axes, report, shapes, colours)
    axes.set(
        xlabel=units.label("x", Dimension.LENGTH),
        ylabel=units.label("y", Dimension.LENGTH),
        title=f"The part to scale, at load factor {report.steps['load_factor'][-1]:.4g}",
    )
    axes.legend()
    figure.colorbar(line, ax=axes, label=units.label(name, dimension), pad=0.1 if spatial else 0.02)
