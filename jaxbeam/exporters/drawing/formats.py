"""A drawing as DXF or SVG, at 1:1 and with nothing else in it."""

import io
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from jaxbeam.exporters.drawing.arcs import Arc, Loop, merged, ring_of
from jaxbeam.model.faults import plain_line

BEND_LAYER = "BEND"


class Drawing(NamedTuple):
    loops: list[Loop]
    tolerance: float
    bend_lines: Sequence[Arc] = ()

    @property
    def decimals(self) -> int:
        return 3 - int(np.floor(np.log10(self.tolerance)))

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([ring_of(loop, self.tolerance) for loop in self.loops])


def tidied(loops: list[Loop], tolerance: float) -> list[Loop]:
    """In the fewest pieces, whoever owned them. An arc that no cutter could tell is a line."""

    def plain(arc: Arc) -> Arc:
        return Arc(*arc[:2], arc.turn * (abs(arc.turn) * arc.length > 1e-2 * tolerance))

    return [merged([*map(plain, loop)], tolerance) for loop in loops]


def dxf_text(drawing: Drawing, unit: str) -> str:
    # ezdxf is slow to import, and the other formats do not need it.
    from ezdxf import units, zoom
    from ezdxf.filemanagement import new

    def point(own: complex) -> list[float]:
        return (np.round([own.real, own.imag], drawing.decimals) + 0.0).tolist()

    # R2000 is the oldest version that states its unit.
    document = new("R2000", units=units.MM if unit == "mm" else units.IN)
    document.header["$MEASUREMENT"] = int(unit == "mm")
    model = document.modelspace()
    for loop in drawing.loops:
        # Given all at once: add_lwpolyline appends point by point, in quadratic time.
        rows = [[*point(arc.start), 0.0, 0.0, np.tan(arc.turn / 4) + 0.0] for arc in loop]
        model.add_lwpolyline([], close=True).lwpoints.extend(np.array(rows))
    if drawing.bend_lines:
        document.layers.add(BEND_LAYER, color=5)
    for line in drawing.bend_lines:
        model.add_line(point(line.start), point(line.end), dxfattribs={"layer": BEND_LAYER})
    points = drawing.points
    low, high = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    model.reset_extents((*low, 0), (*high, 0))
    zoom.window(model, low, high)
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()


def svg_text(drawing: Drawing, unit: str, title: str) -> str:
    def number(value: float) -> str:
        return np.format_float_positional(round(value, drawing.decimals) + 0.0, trim="-")

    def point(own: complex) -> str:
        return f"{number(own.real)},{number(-own.imag)}"  # y runs down the page

    def command(arc: Arc) -> str:
        if not arc.turn:
            return f"L {point(arc.end)}"
        # Near half a turn, the least rounding of the radius would move the centre far.
        if abs(arc.turn) > 2.5:
            middle = complex(arc.at(0.5))
            return " ".join(
                command(Arc(*own, arc.turn / 2)) for own in ((arc.start, middle), (middle, arc.end))
            )
        radius = number(1 / abs(arc.curvature))
        return f"A {radius},{radius} 0 0 {int(arc.turn < 0)} {point(arc.end)}"

    points = drawing.points * [1, -1]
    # Cutters' drivers take a line for a cut only if it is a hairline.
    stroke = 20 * drawing.tolerance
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
    style = {"fill": "none", "stroke": "black", "stroke-width": number(stroke)}
    for loop in drawing.loops:
        commands = map(command, loop if loop[-1].turn else loop[:-1])
        ElementTree.SubElement(
            svg, "path", style, d=f"M {point(loop[0].start)} {' '.join(commands)} Z"
        )
    if drawing.bend_lines:
        layer = ElementTree.SubElement(svg, "g", style | {"stroke": "blue"}, id=BEND_LAYER)
        for line in drawing.bend_lines:
            ElementTree.SubElement(layer, "path", d=f"M {point(line.start)} {command(line)}")
    ElementTree.indent(svg)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(svg, "unicode")}\n'
