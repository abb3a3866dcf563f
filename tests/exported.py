"""Exported files, read back with code that did not write them."""

from typing import NamedTuple

import ezdxf
import numpy as np
import shapely
import svgelements
from ezdxf.math import bulge_to_arc


class Loop(NamedTuple):
    """In metres. Each piece runs from its start to the next, and turns left by its angle."""

    starts: np.ndarray
    turns: np.ndarray

    @property
    def corners(self):
        """The angle between each piece and the next."""
        chords = np.roll(self.starts, -1) - self.starts
        between = (
            np.angle(np.roll(chords, -1) / chords) - (self.turns + np.roll(self.turns, -1)) / 2
        )
        return np.angle(np.exp(1j * between))

    @property
    def radii(self):
        chords = abs(np.roll(self.starts, -1) - self.starts)
        return chords[self.turns != 0] / (2 * np.sin(self.turns[self.turns != 0] / 2))

    @property
    def area(self):
        """Negative if it runs clockwise."""
        starts, turns = self.starts - self.starts[0], self.turns[self.turns != 0]
        segments = self.radii**2 * (turns - np.sin(turns)) / 2
        return (starts.conj() * np.roll(starts, -1)).imag.sum() / 2 + segments.sum()

    def points(self, sag):
        points = []
        for start, end, turn in zip(self.starts, np.roll(self.starts, -1), self.turns, strict=True):
            if not turn:
                points.append([start])
                continue
            centre, *_, radius = bulge_to_arc(
                (0, 0), ((end - start).real, (end - start).imag), np.tan(turn / 4)
            )
            count, arm = int(abs(turn) * np.sqrt(radius / (8 * sag))) + 1, -complex(*centre)
            points.append(start + arm * np.expm1(1j * turn * np.arange(count) / count))
        return np.column_stack([np.concatenate(points).real, np.concatenate(points).imag])


def _dxf_loops(path):
    drawing = ezdxf.readfile(path)
    assert not drawing.audit().has_errors
    unit = {(4, 1): 1e-3, (1, 0): 0.0254}[
        drawing.header["$INSUNITS"], drawing.header["$MEASUREMENT"]
    ]
    for curve in drawing.modelspace().query('*[layer=="0"]'):
        assert curve.dxftype() == "LWPOLYLINE" and curve.closed
        x, y, bulges = np.array(curve.get_points("xyb")).T
        yield Loop((x + 1j * y) * unit, 4 * np.arctan(bulges))


def _svg_loops(path):
    page = svgelements.SVG.parse(path, reify=False, ppi=25.4)
    unit = 1e-3 * page.width / page.viewbox.width
    assert min(abs(unit / own - 1) for own in (1e-3, 0.0254)) < 1e-5
    unit = 1e-3 if unit < 0.01 else 0.0254
    for curve in (own for own in page if isinstance(own, svgelements.Path)):
        assert isinstance(curve[-1], svgelements.Close)
        pieces = [own for own in curve[1:] if own.start != own.end]
        starts = np.array([complex(own.start.x, -own.start.y) for own in pieces])
        box = page.viewbox
        assert ((starts.real > box.x) & (starts.real < box.x + box.width)).all()
        assert ((-starts.imag > box.y) & (-starts.imag < box.y + box.height)).all()
        yield Loop(starts * unit, np.array([-getattr(own, "sweep", 0.0) for own in pieces]))


def read_loops(path):
    """Those that are to be cut."""
    return list((_dxf_loops if path.suffix.lower() == ".dxf" else _svg_loops)(path))


def material_of(loops, sag=1e-8):
    outer, *holes = (loop.points(sag) for loop in loops)
    polygon = shapely.Polygon(outer, holes)
    assert polygon.is_valid
    return polygon


def read_step(path):
    """The volume in m³, and how many faces it has of each kind."""
    from collections import Counter

    from OCP import BRepAdaptor, BRepCheck, BRepGProp, GProp, STEPControl, TopAbs, TopExp, TopoDS

    reader, properties, faces = STEPControl.STEPControl_Reader(), GProp.GProp_GProps(), Counter()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    solid = reader.OneShape()
    assert (
        solid.ShapeType() == TopAbs.TopAbs_SOLID and BRepCheck.BRepCheck_Analyzer(solid).IsValid()
    )
    BRepGProp.BRepGProp.VolumeProperties_s(solid, properties, 1e-7)
    explorer = TopExp.TopExp_Explorer(solid, TopAbs.TopAbs_FACE)
    while explorer.More():
        surface = BRepAdaptor.BRepAdaptor_Surface(TopoDS.TopoDS.Face(explorer.Current()))
        faces[surface.GetType().name.removeprefix("GeomAbs_")] += 1
        explorer.Next()
    return properties.Mass() * 1e-9, faces
