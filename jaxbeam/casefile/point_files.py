"""A `points` centerline that comes from a file: a table of points, or a DXF drawing."""

from typing import Any

import numpy as np

from jaxbeam.casefile.tables import Tables, as_name
from jaxbeam.model.centerline import Bezier, Points
from jaxbeam.model.faults import refusal, under
from jaxbeam.model.keys import MAX_POINTS, Dimension

FILE_KEYS = ("file", "unit", "columns", "layer")
_STATE_IT = 'give unit = "mm" beside file'
_SAME_POINT = 1e-7
"""Of the length. CAD programs repeat the point where two curves join, all but exactly."""
_FLATTENING = 0.04
"""The share of a tolerance that is spent on turning a drawing into a polygon."""


def _without_repeats(points: np.ndarray) -> np.ndarray:
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return points[np.append(True, gaps > _SAME_POINT * gaps.sum())]


def _refuse_too_many(points: np.ndarray, noun: str) -> None:
    if len(points) > MAX_POINTS:
        raise refusal("", f"takes {len(points):,} {noun}, and the limit is {MAX_POINTS:,}.")


def _from_table(reader: Tables, raw: dict[str, Any], unit: str) -> Any:
    if "layer" in raw:
        raise refusal("layer", "is for a drawing, whose name ends in .dxf.")
    axes = "xyz" if isinstance(names := raw.get("columns"), list) and len(names) == 3 else "xy"
    wanted = dict.fromkeys(axes, Dimension.LENGTH)
    columns = reader.columns(raw, wanted, [unit] * len(axes), f"; or {_STATE_IT}")
    points = dict(zip(axes, _without_repeats(np.column_stack(columns)).T, strict=True))
    return reader.table(Points, raw | points, **dict.fromkeys(axes, list))


def _from_drawing(reader: Tables, raw: dict[str, Any], unit: str) -> Any:
    from jaxbeam.io.dxf import chaining, read_chain  # ezdxf is slow to import

    if "columns" in raw:
        raise refusal("columns", "is for a table; pick the curve of a drawing with layer.")
    with under("layer"):
        layer = as_name(raw.pop("layer")) if "layer" in raw else None
    with under("tolerance"):
        tolerance = reader.quantity(raw.get("tolerance", 0), Dimension.LENGTH)
    with reader.reading(raw.pop("file")) as path:
        chain = read_chain(path, layer)
        lacking = f"does not say what its unit is; {_STATE_IT}."
        size = reader.size_in_file(chain.unit, unit, Dimension.LENGTH, lacking)
        if "tolerance" in raw:
            allowed = _FLATTENING * tolerance / size if tolerance > 0 else np.inf
            kind, more, points = Points, {}, chaining.flattened(chain.pieces, allowed)
        else:
            points, weights, degree = chaining.control_points(chain.pieces)
            rational = {"weights": weights} if abs(weights - 1).max() > 1e-12 else {}
            kind, more = Bezier, {"degree": degree} | rational
        _refuse_too_many(points, "points")
    x, y = size * points.T
    if strangers := raw.keys() & {"degree", "weights"}:
        raise refusal(strangers.pop(), "comes from the drawing; remove it.")
    return reader.table(kind, raw | more | {"x": x, "y": y}, x=list, y=list, weights=list)


def points_from_file(reader: Tables, raw: dict[str, Any]) -> Any:
    if not raw.keys().isdisjoint("xyz"):
        raise refusal("file", "takes the place of x, y and z; give one or the other.")
    with under("unit"):
        unit = reader.unit(raw.pop("unit"), Dimension.LENGTH) if "unit" in raw else ""
    is_drawing = str(raw["file"]).lower().endswith(".dxf")
    return (_from_drawing if is_drawing else _from_table)(reader, raw, unit)
