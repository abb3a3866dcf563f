"""Open a drawing, and pick the curves of the centerline by their layers."""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ezdxf.document import Drawing
from ezdxf.filemanagement import read, readfile
from ezdxf.lldxf.encoding import decode_dxf_unicode

from jaxbeam.io.dxf.blocks import Placed, placed_entities
from jaxbeam.io.dxf.chaining import chained
from jaxbeam.io.dxf.entities import CURVES, Piece, pieces_of
from jaxbeam.io.text import read_bytes, read_text
from jaxbeam.model.faults import CaseError, refusal, suggest
from jaxbeam.model.keys import MAX_POINTS

# The values of $INSUNITS. The others are for maps and the sky.
_UNITS = {
    1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 8: "uin", 9: "mil", 10: "yd", 12: "nm", 13: "um",
    14: "dm",
}  # fmt: skip
_BINARY = b"AutoCAD Binary DXF"
_MOST_ENTITIES = 10 * MAX_POINTS
_TOO_MANY_ENTITIES = (
    f"has more than the limit of {_MOST_ENTITIES:,} entities, counting each copy of a block; "
    "save the centerline as a drawing of its own."
)
_ENTITY = re.compile(r"\n *0\n[A-Z]")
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
    # With a space after its name, an entity would pass for one of an unknown kind, and be skipped.
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    if len(_ENTITY.findall(text)) > _MOST_ENTITIES:  # which would take ezdxf long to read
        raise refusal("", _TOO_MANY_ENTITIES)
    return read(io.StringIO(text.lstrip("\n")))


def _by_layer(drawing: Drawing, with_hidden: bool) -> dict[str, list[Placed]]:
    """Its curves. Text, dimensions, hatches and points are no part of one."""
    entries = [] if with_hidden else list(drawing.layers)
    frozen = {decode_dxf_unicode(own.dxf.name).casefold() for own in entries if own.is_frozen()}
    off = {decode_dxf_unicode(own.dxf.name).casefold() for own in entries if own.is_off()}
    layers = defaultdict(list)
    for count, placed in enumerate(placed_entities(drawing.modelspace())):
        if count == _MOST_ENTITIES:
            raise refusal("", _TOO_MANY_ENTITIES)
        if placed.entity.dxftype() in CURVES and not placed.entity.dxf.invisible:
            names = [name.casefold() for name in (placed.layer, *placed.outer_layers)]
            if names[0] not in off and frozen.isdisjoint(names):
                layers[placed.layer].append(placed)
    return layers


def _chain(curves: Iterable[Placed]) -> list[Piece]:
    placed = (piece.moved(own.matrix) for own in curves for piece in pieces_of(own.entity))
    if len(pieces := list(islice(placed, MAX_POINTS + 1))) > MAX_POINTS:
        remedy = "keep only the centerline, and draw it in fewer pieces"
        raise refusal("", f"has more than the limit of {MAX_POINTS:,} lines and arcs; {remedy}.")
    return chained(pieces)


def _chosen(layers: dict[str, list[Placed]], layer: str | None) -> list[Piece]:
    if not layers:
        raise refusal("", "shows no lines, arcs, polylines or splines in its model space.")
    if layer is not None:
        named = [name for name in layers if name.casefold() == layer.casefold()]
        if not named:
            raise refusal("", f'has no curves on a layer "{layer}"; {suggest(layer, layers)}')
        return _chain(curve for name in named for curve in layers[name])
    try:
        return _chain(curve for curves in layers.values() for curve in curves)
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
        with np.errstate(all="ignore"):  # what is not finite is refused
            pieces = _chosen(_by_layer(drawing, with_hidden=layer is not None), layer)
    except CaseError:
        raise
    except Exception as error:  # ezdxf has many kinds of error for a damaged file
        cause = str(error).strip(" .\n") or type(error).__name__
        raise refusal("", f"is a damaged DXF drawing ({cause}); save it again.") from None
    # ezdxf gives a drawing without a header a new one, in metres.
    code = drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in data.replace(b"\0", b"") else 0
    return DrawnPath(pieces, _UNITS.get(code, ""))
