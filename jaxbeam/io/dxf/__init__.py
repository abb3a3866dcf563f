"""A centerline from a DXF drawing: one open chain of lines, arcs, polylines and splines."""

import io
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ezdxf.document import Drawing
from ezdxf.filemanagement import read, readfile
from ezdxf.lldxf.encoding import decode_dxf_unicode

from jaxbeam.io.dxf.chaining import chained
from jaxbeam.io.dxf.entities import CURVES, Piece, pieces_of
from jaxbeam.io.text import read_bytes, read_text
from jaxbeam.model.faults import CaseError, refusal, suggest
from jaxbeam.model.keys import MAX_POINTS

# The values of $INSUNITS. The others are for maps and the sky.
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 8: "uin", 9: "mil", 12: "nm", 13: "um"}
_BINARY = b"AutoCAD Binary DXF"
_MOST_ENTITIES, _DEEPEST_BLOCK = 10 * MAX_POINTS, 16
# ezdxf logs what it skips in a file, which Python would print among our own messages.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class DrawnPath(NamedTuple):
    pieces: list[Piece]
    """In order, from the end that is nearer to the origin."""
    unit: str
    """Empty if the drawing names none."""


def _drawing(path: Path, data: bytes) -> Drawing:
    """Not by ezdxf's recovery, which would take the rest of a damaged chain for all of it."""
    if data.startswith(_BINARY):
        return readfile(path)
    if "SECTION" not in (text := read_text(path, any_code_page=True)):
        raise refusal("", "is not a DXF drawing; save it as one from the CAD program.")
    return read(io.StringIO(text.lstrip("\n")))


def _curves(entities: Iterable[Any], inherited: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Each with its layer. Text, dimensions, hatches and points are no part of a curve."""
    for entity in entities:
        own = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = inherited if own == "0" else own
        yield layer, entity
        if entity.dxftype() == "INSERT":
            if depth == _DEEPEST_BLOCK:
                raise refusal("", f"has blocks nested over {_DEEPEST_BLOCK} deep; explode them.")
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield layer, copy
                yield from _curves(copy.virtual_entities(), layer, depth + 1)


def _by_layer(drawing: Drawing) -> dict[str, list[Any]]:
    layers = defaultdict(list)
    for count, (layer, entity) in enumerate(_curves(drawing.modelspace(), "0", 0)):
        if count == _MOST_ENTITIES:
            raise refusal("", f"has more than the limit of {_MOST_ENTITIES:,} entities.")
        if entity.dxftype() in CURVES and not entity.dxf.invisible:
            layers[decode_dxf_unicode(layer)].append(entity)
    return layers


def _chain(entities: Iterable[Any]) -> list[Piece]:
    pieces = []
    for entity in entities:
        pieces += pieces_of(entity)
        if len(pieces) > MAX_POINTS:
            raise refusal("", f"has more than the limit of {MAX_POINTS:,} lines and arcs.")
    return chained(pieces)


def _shown(drawing: Drawing, layers: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Without those that are frozen or turned off, which the user does not see in the drawing."""
    hidden = [entry.dxf.name for entry in drawing.layers if entry.is_frozen() or entry.is_off()]
    hidden = {decode_dxf_unicode(name).casefold() for name in hidden}
    return {name: curves for name, curves in layers.items() if name.casefold() not in hidden}


def _chosen(layers: dict[str, list[Any]], layer: str | None) -> list[Piece]:
    if not layers:
        raise refusal("", "shows no lines, arcs, polylines or splines in its model space.")
    if layer is not None:
        named = [name for name in layers if name.casefold() == layer.casefold()]
        if not named:
            raise refusal("", f'has no curves on a layer "{layer}"; {suggest(layer, layers)}')
        return _chain(entity for name in named for entity in layers[name])
    try:
        return _chain(entity for entities in layers.values() for entity in entities)
    except CaseError:
        if len(layers) == 1:
            raise
    names = ", ".join(f'"{name}"' for name in list(layers)[:20])
    remedy = 'say which holds the centerline with layer = "..."'
    raise refusal("", f"has curves on the layers {names}, which are not one chain; {remedy}.")


def read_chain(path: Path, layer: str | None) -> DrawnPath:
    data = read_bytes(path)
    try:
        drawing = _drawing(path, data)
        layers = _by_layer(drawing)
        with np.errstate(all="ignore"):  # what is not finite is refused
            pieces = _chosen(_shown(drawing, layers) if layer is None else layers, layer)
    except CaseError:
        raise
    except Exception as error:  # ezdxf has many kinds of error for a damaged file
        cause = str(error).strip(" .\n") or type(error).__name__
        raise refusal("", f"is a damaged DXF drawing ({cause}); save it again.") from None
    # ezdxf gives a drawing without a header a new one, in metres.
    code = drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in data.replace(b"\0", b"") else 0
    return DrawnPath(pieces, _UNITS.get(code, ""))
