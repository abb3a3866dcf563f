"""The part to scale, unloaded and loaded, coloured by stress."""

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from jaxbeam.files.report import Report
from jaxbeam.model.schema import Dimension

_UNLOADED = "#b5b5b5"


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points[:-1], points[1:]], axis=1)


def _strip(points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """One quadrilateral between each two stations."""
    tangent = np.gradient(points, axis=0)
    normal = tangent[:, ::-1] * [-1, 1] / (np.linalg.norm(tangent, axis=1, keepdims=True) + 1e-300)
    offset = normal * depth[:, None] / 2
    return np.concatenate([_pairs(points + offset), _pairs(points - offset)[:, ::-1]], axis=1)


def draw_part(report: Report, figure: Figure, place: SubplotSpec) -> None:
    fields, units = report.fields, report.units
    size = units.size(Dimension.LENGTH)
    loaded = np.stack([fields["x"], fields["y"]], axis=1) / size
    unloaded = loaded - np.stack([fields["ux"], fields["uy"]], axis=1) / size
    depth = fields.get("section.thickness", fields.get("section.diameter", 0 * fields["u"])) / size
    name = "stress.von_mises" if "stress.von_mises" in fields else "bending_moment"
    dimension = report.dimensions[name]
    values = abs(fields[name]) / units.size(dimension)
    colours = {
        "array": (values[:-1] + values[1:]) / 2,
        "cmap": "plasma",
        "norm": Normalize(0, values.max() or 1.0),
    }

    axes = figure.add_subplot(place)
    # The centerlines keep a part visible where it is thinner than a pixel.
    axes.plot(*unloaded.T, color=_UNLOADED, linewidth=1.5, label="unloaded", zorder=0)
    axes.add_collection(
        PolyCollection(list(_strip(unloaded, depth)), color=_UNLOADED, linewidth=0.3)
    )
    line = LineCollection(list(_pairs(loaded)), linewidth=1.5, capstyle="round", **colours)
    axes.add_collection(line)
    axes.add_collection(
        PolyCollection(list(_strip(loaded, depth)), edgecolor="face", linewidth=0.3, **colours)
    )
    axes.plot(*unloaded[0], "ks", markersize=4, label="start")
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(
        xlabel=units.label("x", Dimension.LENGTH),
        ylabel=units.label("y", Dimension.LENGTH),
        title=f"The part to scale, at load factor {report.steps['load_factor'][-1]:.4g}",
    )
    axes.legend()
    figure.colorbar(line, ax=axes, label=units.label(name, dimension))
