"""The entities of a drawing, with those of its blocks wherever they are inserted.

Each is left as it is, beside the matrix that places it. Control points follow any such matrix
exactly, whereas an arc, an array or a spline through points does not survive being stretched.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Vec3

from jaxbeam.model.faults import refusal

_DEEPEST_BLOCK = 16


class Placed(NamedTuple):
    entity: Any
    matrix: np.ndarray
    """Takes the row (x, y, z, 1) from the entity's block to the model space."""
    layer: str
    outer_layers: tuple[str, ...]
    """Of the block references that it lies within. Freezing one of them hides it too."""


def _matrices(reference: Any) -> Iterator[np.ndarray]:
    """One for each copy in its array, which turns with the block but is not scaled with it."""
    given, first = reference.dxf, np.array([*reference.matrix44().rows()])
    rows = max(given.row_count, 1) if given.row_spacing else 1
    columns = max(given.column_count, 1) if given.column_spacing else 1
    up, across = (
        np.array(reference.ocs().to_wcs(step.rotate_deg(given.rotation)))
        for step in (Vec3(0, given.row_spacing), Vec3(given.column_spacing, 0))
    )
    for index in range(rows * columns):
        matrix = first.copy()
        matrix[3, :3] += index // columns * up + index % columns * across
        yield matrix


def placed_entities(entities: Iterable[Any], parent: Placed | None = None) -> Iterator[Placed]:
    """Every copy of a block reference is among them, so that counting them bounds the work."""
    matrix = parent.matrix if parent else np.eye(4)
    outer = (*parent.outer_layers, parent.layer) if parent else ()
    for entity in entities:
        own = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = parent.layer if parent and own == "0" else decode_dxf_unicode(own)
        if entity.dxftype() != "INSERT" or entity.dxf.invisible:
            yield Placed(entity, matrix, layer, outer)
            continue
        if len(outer) == _DEEPEST_BLOCK:
            raise refusal("", f"has blocks nested over {_DEEPEST_BLOCK} deep; explode them.")
        if (block := entity.block()) is None:
            raise refusal("", f'inserts a block "{entity.dxf.name}" that it lacks; save it again.')
        for placing in _matrices(entity):
            yield (copy := Placed(entity, placing @ matrix, layer, outer))
            yield from placed_entities(block, copy)
