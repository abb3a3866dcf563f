"""A solid with true faces, by OpenCascade: planes and cylinders where they are, else splines."""

# pyright: reportAttributeAccessIssue=false, reportMissingImports=false

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from OCP import (
    GC,
    BRepAlgoAPI,
    BRepBuilderAPI,
    BRepCheck,
    BRepLib,
    BRepPrimAPI,
    Geom,
    IFSelect,
    Interface,
    Message,
    ShapeUpgrade,
    STEPControl,
    TopAbs,
    TopExp,
    TopoDS,
    collections,
    gp,
)
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from jaxbeam.exporters.drawing.arcs import Arc, as_rows, regions_of
from jaxbeam.exporters.solids.pieces import Layer, Swept
from jaxbeam.exporters.solids.sweeps import SQUARE, Sweep
from jaxbeam.model.faults import refusal

# Half a circle is a rational quadratic over these control points (Piegl and Tiller, 1997).
_HALF_CIRCLE = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [-1.0, 1.0], [-1.0, 0.0]])
_WEIGHTS = np.array([1.0, 0.5**0.5, 1.0, 0.5**0.5, 1.0])
_MOST_SECTIONS, _SECTIONS_OF_A_FACE = 2**14, 32


def _point(xyz: Any) -> Any:
    return gp.gp_Pnt(*map(float, xyz))


def _edge(start: Any, middle: Any, end: Any) -> Any:
    """A line where there is no `middle`."""
    if middle is None:
        return BRepBuilderAPI.BRepBuilderAPI_MakeEdge(_point(start), _point(end)).Edge()
    arc = GC.GC_MakeArcOfCircle(*map(_point, (start, middle, end))).Value()
    return BRepBuilderAPI.BRepBuilderAPI_MakeEdge(arc).Edge()


def _face(outer: list[Any], *holes: list[Any]) -> Any:
    """A flat one, from edges. Those of a hole run the other way round."""
    wires = []
    for edges in (outer, *holes):
        maker = BRepBuilderAPI.BRepBuilderAPI_MakeWire()
        for edge in edges:
            maker.Add(edge)
        wires.append(maker.Wire())
    face = BRepBuilderAPI.BRepBuilderAPI_MakeFace(wires[0], True)
    for wire in wires[1:]:
        face.Add(wire)
    return face.Face()


def _extruded(face: Any, vector: np.ndarray) -> Any:
    return BRepPrimAPI.BRepPrimAPI_MakePrism(face, gp.gp_Vec(*vector.tolist())).Shape()


def _prisms(layer: Layer) -> list[Any]:
    low, high = layer.heights

    def edge(arc: Arc) -> Any:
        start, middle, end = np.insert(as_rows([arc.start, arc.at(0.5), arc.end]), 2, low, axis=1)
        return _edge(start, middle if arc.turn else None, end)

    faces = (_face(*([*map(edge, loop)] for loop in own)) for own in regions_of(layer.loops))
    return [_extruded(face, np.array([0.0, 0.0, high - low])) for face in faces]


def _array(kind: Any, values: Any) -> Any:
    array = kind(1, len(values))
    for index, value in enumerate(values, start=1):
        array.SetValue(index, value)
    return array


def _half_ellipse(poles: np.ndarray) -> Any:
    """Half a circle, but for the section at a mitre."""
    one, other = poles[[0, 2]] - (poles[0] + poles[-1]) / 2
    if max(abs(one @ other), abs(one @ one - other @ other)) < 1e-9 * one @ one:
        return _edge(*poles[::2])
    curve = Geom.Geom_BSplineCurve(
        _array(collections.Array1_gp_Pnt, [*map(_point, poles)]),
        _array(collections.Array1_double, _WEIGHTS.tolist()),
        _array(collections.Array1_double, [0.0, 1.0, 2.0]),
        _array(collections.Array1_int, [3, 2, 3]),
        2,
    )
    return BRepBuilderAPI.BRepBuilderAPI_MakeEdge(curve).Edge()


def _side(poles: np.ndarray, knots: np.ndarray, degree: int) -> Any:
    """A spline along the beam. Across it is a line between two poles, or half a circle."""
    rows, columns = poles.shape[:2]
    points = collections.Array2_gp_Pnt(1, rows, 1, columns)
    weights = collections.Array2_double(1, rows, 1, columns)
    for row, column in np.ndindex(rows, columns):
        points.SetValue(row + 1, column + 1, _point(poles[row, column]))
        weights.SetValue(row + 1, column + 1, _WEIGHTS[column] if columns > 2 else 1.0)
    across = np.array([0.0, 0, 0, 1, 1, 2, 2, 2] if columns > 2 else [0.0, 0, 1, 1])
    distinct = (np.unique(own, return_counts=True) for own in (knots, across))
    places, counts = zip(*distinct, strict=True)
    surface = Geom.Geom_BSplineSurface(
        points,
        weights,
        *(_array(collections.Array1_double, own.tolist()) for own in places),
        *(_array(collections.Array1_int, own.tolist()) for own in counts),
        degree,
        2 if columns > 2 else 1,
    )
    return BRepBuilderAPI.BRepBuilderAPI_MakeFace(surface, 1e-7).Face()


class _Skin:
    """Its rings have the control points of four flat sides, or of two or four half circles."""

    def __init__(self, swept: Swept, tolerance: float) -> None:
        self.sweep, self.tolerance, member = Sweep(swept.member), tolerance, swept.member
        self.is_round, self.is_tube = member.is_round, bool(member.survey.bore.any())

    def _across(self, bore: np.ndarray) -> np.ndarray:
        if not self.is_round:
            return np.stack([SQUARE, np.roll(SQUARE, -1, axis=0)], axis=1).reshape(-1, 2)
        outer = np.vstack([_HALF_CIRCLE, -_HALF_CIRCLE])
        inner = np.maximum(bore, 1e-3)[:, None, None] * outer[::-1]
        return np.hstack([np.broadcast_to(outer, inner.shape), inner]) if self.is_tube else outer

    def rings(self, u: np.ndarray) -> np.ndarray:
        """Along the axes: place, side, control point, coordinate."""
        return self.sweep.rings(u, self._across).reshape(u.size, -1, 5 if self.is_round else 2, 3)

    def cap(self, ring: np.ndarray) -> Any:
        edges = [
            _half_ellipse(own) if self.is_round else _edge(own[0], None, own[1]) for own in ring
        ]
        return _face(edges[:2], edges[2:]) if self.is_tube else _face(edges)

    def sides(self, low: float, high: float) -> list[Any]:
        """Long spans are cut in several, which CAD programs handle far better."""
        count = 1
        while count <= _SECTIONS_OF_A_FACE:
            places = np.linspace(0, 1, 3 * count + 1)
            rings = self.rings(low + places * (high - low))
            spline = make_interp_spline(places[::3], rings[::3], k=min(count, 3))
            is_close = abs(spline(places) - rings).max() < self.tolerance
            if is_close or high - low < 1 / _MOST_SECTIONS:
                return [_side(poles, spline.t, spline.k) for poles in spline.c.swapaxes(0, 1)]
            count = max(2 * count, 4)
        return self.sides(low, (low + high) / 2) + self.sides((low + high) / 2, high)

    def exact(self, low: float, high: float) -> Any:
        """The prism or the solid of revolution that a span is, if it is one."""
        rings = self.rings(u := np.linspace(low, high, 8))
        shifts, sections = rings - rings[0], self.sweep.member.at(u)
        if abs(shifts - np.linspace(0, 1, 8)[:, None, None, None] * shifts[-1, 0, 0]).max() < 1e-7:
            return _extruded(self.cap(rings[0]), shifts[-1, 0, 0])
        turn = Rotation.from_matrix(sections.axes[1].T @ sections.axes[0])
        if (angle := turn.magnitude()) < 1e-6 or 7 * angle > 1.9 * np.pi:
            return None
        axis, chord = turn.as_rotvec() / angle, sections.centre[1] - sections.centre[0]
        centre = sections.centre[0] + (chord + np.cross(axis, chord) / np.tan(angle / 2)) / 2
        if abs((rings[:-1] - centre) @ turn.as_matrix().T + centre - rings[1:]).max() > 1e-7:
            return None
        about = gp.gp_Ax1(_point(centre), gp.gp_Dir(*axis.tolist()))
        return BRepPrimAPI.BRepPrimAPI_MakeRevol(self.cap(rings[0]), about, 7 * angle).Shape()


def _sewn(faces: list[Any], tolerance: float) -> Any:
    sewing = BRepBuilderAPI.BRepBuilderAPI_Sewing(tolerance / 10)
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    shell = TopoDS.TopoDS.Shell(_parts(sewing.SewedShape(), TopAbs.TopAbs_SHELL)[0])
    solid = BRepBuilderAPI.BRepBuilderAPI_MakeSolid(shell).Solid()
    BRepLib.BRepLib.OrientClosedSolid_s(solid)
    return solid


def _swept_solids(swept: Swept, tolerance: float) -> list[Any]:
    skin, solids = _Skin(swept, tolerance), []
    for run in (runs := skin.sweep.runs(swept.low, swept.high)):
        exact = [skin.exact(*span) for span in run]
        if all(own is not None for own in exact):
            solids += exact
        else:
            caps = [skin.cap(ring) for ring in skin.rings(np.array([run[0][0], run[-1][1]]))]
            sides = [face for span in run for face in skin.sides(*span)]
            solids.append(_sewn(caps + sides, tolerance))
    for side, length in enumerate(swept.beyond):
        if length > tolerance:  # a shorter one is only for meshes to overlap by
            cap = skin.cap(skin.rings(np.array([runs[-side][-side][side]]))[0])
            solids.append(_extruded(cap, (2 * side - 1) * length * swept.member.ends.axes[side, 0]))
    return solids


def _parts(shape: Any, kind: Any) -> list[Any]:
    explorer, found = TopExp.TopExp_Explorer(shape, kind), []
    while explorer.More():
        found.append(explorer.Current())
        explorer.Next()
    return found


def _fused(solids: list[Any], tolerance: float) -> Any:
    if len(solids) == 1:
        return solids[0]
    fuse = BRepAlgoAPI.BRepAlgoAPI_Fuse()
    lists = [collections.List_TopoDS_Shape() for _ in range(2)]
    for index, solid in enumerate(solids):
        lists[index > 0].Append(solid)
    fuse.SetArguments(lists[0])
    fuse.SetTools(lists[1])
    fuse.SetFuzzyValue(tolerance / 10)
    fuse.Build()
    unify = ShapeUpgrade.ShapeUpgrade_UnifySameDomain(fuse.Shape())
    unify.Build()
    return unify.Shape() if BRepCheck.BRepCheck_Analyzer(unify.Shape()).IsValid() else fuse.Shape()


def step_bytes(layers: list[Layer], sweeps: list[Swept], tolerance: float, unit: str) -> bytes:
    solids = [solid for layer in layers for solid in _prisms(layer)]
    solids += [solid for swept in sweeps for solid in _swept_solids(swept, tolerance / 2)]
    found = _parts(_fused(solids, tolerance), TopAbs.TopAbs_SOLID)
    if len(found) != 1 or not BRepCheck.BRepCheck_Analyzer(found[0]).IsValid():
        raise refusal(
            "file",
            "cannot be written as STEP: OpenCascade could not join the part into one sound solid. "
            "Faces that just graze each other are the usual cause. STL is more forgiving.",
        )
    solid = found[0]
    if unit == "in":  # OpenCascade works in millimetres
        (scaling := gp.gp_Trsf()).SetScaleFactor(25.4)
        solid = BRepBuilderAPI.BRepBuilderAPI_Transform(solid, scaling, True).Shape()
    for printer in Message.Message.DefaultMessenger_s().Printers():
        printer.SetTraceLevel(Message.Message_Gravity.Message_Fail)
    writer, settings = STEPControl.STEPControl_Writer(), Interface.Interface_Static
    earlier = settings.CVal_s("write.step.unit")
    settings.SetCVal_s("write.step.unit", "INCH" if unit == "in" else "MM")
    try:
        writer.Model(True)
        writer.Transfer(solid, STEPControl.STEPControl_AsIs)
        with tempfile.TemporaryDirectory() as folder:
            if writer.Write(str(path := Path(folder, "part.step"))) != IFSelect.IFSelect_RetDone:
                raise refusal("file", f"could not be written by OpenCascade in {folder}.")
            return path.read_bytes()
    finally:
        settings.SetCVal_s("write.step.unit", earlier)
