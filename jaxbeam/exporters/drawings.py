"""An outline as DXF or SVG, at 1:1 and with nothing else in the drawing."""

import io
from xml.etree import ElementTree

import numpy as np

from jaxbeam.exporters.outline import Outline
from jaxbeam.model.faults import plain_line


def dxf_text(outline: Outline, unit: str) -> str:
    # ezdxf is slow to import, and the other formats do not need it.
    from ezdxf import units, zoom
    from ezdxf.filemanagement import new

    # R2000 is the oldest version that states its unit.
    drawing = new("R2000", units=units.MM if unit == "mm" else units.IN)
    drawing.header["$MEASUREMENT"] = int(unit == "mm")
    model = drawing.modelspace()
    # Given all at once: add_lwpolyline appends point by point, in quadratic time.
    rows = np.pad(outline.vertices, ((0, 0), (0, 3)))
    model.add_lwpolyline([], close=True).lwpoints.extend(rows)
    low, high = outline.vertices.min(axis=0).tolist(), outline.vertices.max(axis=0).tolist()
    model.reset_extents((*low, 0), (*high, 0))
    zoom.window(model, low, high)
    stream = io.StringIO()
    drawing.write(stream)
    return stream.getvalue()


def svg_text(outline: Outline, unit: str, title: str) -> str:
    def number(value: float) -> str:
        return np.format_float_positional(value + 0.0, outline.decimals, trim="-")

    points = outline.vertices * [1, -1]  # y runs down the page
    # Cutters' drivers take a line for a cut only if it is a hairline.
    stroke = 20 * outline.tolerance
    margin = stroke + 0.01 * np.ptp(points, axis=0).max()
    corner, size = points.min(axis=0) - margin, np.ptp(points, axis=0) + 2 * margin
    svg = ElementTree.Element(
        "svg",
        xmlns="http://www.w3.org/2000/svg",
        width=number(size[0]) + unit,
        height=number(size[1]) + unit,
        viewBox=" ".join(map(number, [*corner, *size])),
    )
    if title := plain_line(title):
        ElementTree.SubElement(svg, "title").text = title
    path = "M " + " L ".join(f"{number(x)},{number(y)}" for x, y in points) + " Z"
    style = {"fill": "none", "stroke": "black", "stroke-width": number(stroke)}
    ElementTree.SubElement(svg, "path", style, d=path)
    ElementTree.indent(svg)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(svg, "unicode")}\n'
