"""A `points` centerline that comes from a file: a table of points, or a DXF drawing."""

from typing import Any

import numpy as np

from jaxbeam.casefile.tables import TableReader, as_name, unknown_keys
from jaxbeam.model.centerline import Bezier, Points
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.keys import MAX_POINTS, Dimension, keys_of

FILE_KEYS = ("file", "unit", "columns", "layer")
_STATE_IT = 'give unit = "mm" beside file'
_SAME_POINT = 1e-7
"""Of the length. CAD programs repeat the point where two curves join, all but exactly."""
_FLATTENING = 0.04
"""The share of a tolerance that is spent on turning a drawing into a polygon."""


def _without_repeats(points: np.ndarray) -> np.ndarray:
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return points[np.append(True, gaps > _SAME_POINT * gaps.sum())]


def _refuse_too_many(points: np.ndarray, remedy: str) -> None:
    if len(points) > MAX_POINTS:
        counts = f"takes {len(points):,} points, and the limit is {MAX_POINTS:,}"
        raise refusal("file", f"{counts}; {remedy}.")


def _from_table(reader: TableReader, raw: dict[str, Any], unit: str) -> Any:
    if "layer" in raw:
        raise refusal("layer", "is for a drawing, whose name ends in .dxf.")
    axes = "xyz" if isinstance(names := raw.get("columns"), list) and len(names) > 2 else "xy"
    wanted = dict.fromkeys(axes, Dimension.LENGTH)
    columns = reader.columns(raw, wanted, [unit] * len(axes), f"; or {_STATE_IT}")
    _refuse_too_many(points := _without_repeats(np.column_stack(columns)), "keep fewer")
    coordinates = dict(zip(axes, points.T, strict=True))
    return reader.table(Points, raw | coordinates, **dict.fromkeys(axes, list))


def _from_drawing(reader: TableReader, raw: dict[str, Any], unit: str) -> Any:
    from jaxbeam.io.dxf import chaining, drawing  # ezdxf is slow to import

    if "columns" in raw:
        raise refusal("columns", "is for a table; pick the curve of a drawing with layer.")
    with reader.within("layer"):
        layer = as_name(raw.pop("layer")) if "layer" in raw else None
    with reader.within("tolerance"):
        tolerance = reader.quantity(raw.get("tolerance", 0), Dimension.LENGTH)
    with reader.reading(raw.pop("file")) as path:
        chain = drawing.read_chain(path, layer)
        lacking = f"does not say what its unit is; {_STATE_IT}."
        size = reader.size_in_file(chain.unit, unit, Dimension.LENGTH, lacking)
        if "tolerance" in raw:
            allowed = _FLATTENING * tolerance / size if tolerance > 0 else np.inf
            kind, more, points = Points, {}, chaining.flattened(chain.pieces, allowed)
        else:
            points, weights, degree = chaining.control_points(chain.pieces)
            rational = {"weights": weights} if abs(weights - 1).max() > 1e-12 else {}
            kind, more = Bezier, {"degree": degree} | rational
        _refuse_too_many(points, "draw it in fewer pieces, or give a larger tolerance")
    x, y = size * points.T
    return reader.table(kind, raw | more | {"x": x, "y": y}, x=list, y=list, weights=list)


def points_from_file(reader: TableReader, raw: dict[str, Any]) -> Any:
    if faults := unknown_keys(raw, [*keys_of(Points), *FILE_KEYS]):
        raise CaseError(faults)
    if not raw.keys().isdisjoint("xyz"):
        raise refusal("file", "takes the place of x, y and z; give one or the other.")
    with reader.within("unit"):
        unit = reader.stated_unit(raw.pop("unit"), Dimension.LENGTH) if "unit" in raw else ""
    is_drawing = str(raw["file"]).lower().endswith(".dxf")
    return (_from_drawing if is_drawing else _from_table)(reader, raw, unit)
