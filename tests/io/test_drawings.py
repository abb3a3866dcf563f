"""Centerlines from DXF drawings, against exact geometry and ezdxf's own curves."""

import shutil

import ezdxf
import jax
import numpy as np
import pytest
import shapely
from beams import ROOT
from case_files import LEAF, assert_same_case
from ezdxf.path import make_path
from numpy.testing import assert_allclose
from scipy.special import ellipe

import jaxbeam as jb
from jaxbeam.model.centerline import curve_of

BEND = np.tan(np.pi / 8)
MIRRORED = {"extrusion": (0, 0, -1)}


def drawn(tmp_path, draw, more="", units=4, version="R2010", form="asc"):
    drawing = ezdxf.new(version, units=units)
    draw(drawing.modelspace())
    drawing.saveas(tmp_path / "part.DXF", fmt=form)
    centerline = f'"points"\nfile = "part.DXF"\n{more}'
    (tmp_path / "a.toml").write_text(LEAF.replace('"straight"\nlength = "50 mm"', centerline))
    return jb.load(tmp_path / "a.toml")


@jax.jit
def survey(centerline):
    curve = curve_of(centerline)
    return curve.length, jax.vmap(curve.at)(np.linspace(0, 1, 201))


def loose_pieces(model):
    model.add_line((47, 26), (47, 6))
    model.add_arc((42, 6), 5, -90, 0)
    model.add_line((2, 1), (42, 1))


def untidy(model):
    loose_pieces(model)
    model.add_line((42, 1), (2, 1))
    model.add_line((9, 9), (9, 9))
    model.add_text("R5")
    model.doc.layers.add("Old").freeze()
    model.add_line((47, 26), (47, 40), dxfattribs={"layer": "Old"})
    model.add_line((2, 1), (2, 9), dxfattribs={"invisible": 1})
    model.add_point((1, 1))


def with_a_gap(model):
    model.add_line((2, 1), (41.9996, 1))
    model.add_arc((42, 6), 5, -90, 0)
    model.add_line((47, 6.0004), (47, 26))


def mirrored(model):
    model.add_lwpolyline([(-2, 1), (-42, 1)], dxfattribs=MIRRORED)
    model.add_arc((-42, 6), 5, 180, 270, dxfattribs=MIRRORED)
    model.add_line((47, 6), (47, 26))


def in_a_block(model):
    block = model.doc.blocks.new("ELL")
    block.add_lwpolyline([(0, 0, 0), (0, -20, BEND), (2.5, -22.5, 0), (12.5, -22.5, 0)], "xyb")
    model.add_blockref("ELL", (2, 1), dxfattribs={"rotation": 90, "xscale": 2, "yscale": 2})


BACKWARDS = [(47, 26, 0), (47, 6, -BEND), (42, 1, 0), (2, 1, 0)]


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (loose_pieces, {}),
        (loose_pieces, {"form": "bin"}),
        (untidy, {}),
        (with_a_gap, {}),
        (
            lambda m: m.add_lwpolyline(
                [*BACKWARDS[:2], (42, 1, 0), (42, 1.00002, 0), (2, 1, 0)], "xyb"
            ),
            {},
        ),
        (mirrored, {}),
        (in_a_block, {}),
        (lambda model: model.add_lwpolyline(BACKWARDS, "xyb"), {}),
        (
            lambda model: model.add_polyline2d(BACKWARDS, "xyb"),
            {"version": "R12", "units": 0, "more": 'unit = "mm"'},
        ),
    ],
)
def test_a_line_a_fillet_and_a_line_however_they_are_drawn(draw, options, tmp_path):
    length, stations = survey(drawn(tmp_path, draw, **options).centerline)
    along = np.linspace(0, 60 + 2.5 * np.pi, 201)
    turn = np.clip((along - 40) / 5, 0, np.pi / 2)
    x = 2 + np.minimum(along, 40) + 5 * np.sin(turn)
    y = 6 - 5 * np.cos(turn) + np.maximum(along - 40 - 2.5 * np.pi, 0)
    assert_allclose(length, along[-1] / 1e3, rtol=1e-12)
    assert_allclose(stations.position[:, :2].T, [x / 1e3, y / 1e3], atol=1e-13)
    assert_allclose(stations.curvature, 200 * ((turn > 0) & (turn < np.pi / 2)), atol=1e-7)


def test_an_ellipse_in_inches_survives_saving(tmp_path):
    case = drawn(tmp_path, lambda model: model.add_ellipse((3, 0), (3, 0), 0.5, 0, np.pi), units=1)
    length, stations = survey(case.centerline)
    assert_allclose(length, 0.0254 * 6 * ellipe(0.75), rtol=1e-12)
    assert_allclose(stations.curvature[::100] * 0.0254, [-3 / 1.5**2, -1.5 / 9, -3 / 1.5**2], 1e-9)
    jb.save(case, tmp_path / "saved.toml")
    assert_same_case(jb.load(tmp_path / "saved.toml"), case)


CONTROLS = [(0, 0), (10, 8), (20, -3), (30, 9), (42, 4), (50, 0)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda model: model.add_open_spline(CONTROLS, knots=[0, 0, 0, 0, 1, 4, 5, 5, 5, 5]),
        lambda model: model.add_open_spline(CONTROLS, knots=list(range(10))),
        lambda model: model.add_rational_spline(CONTROLS, [2, 1, 3, 1, 0.5, 4], degree=4),
        lambda model: model.add_spline(CONTROLS),
    ],
    ids=["uneven", "unclamped", "rational", "through points"],
)
def test_a_spline(draw, tmp_path):
    spline = draw(ezdxf.new().modelspace()).construction_tool()
    knots = spline.knots()
    places = np.linspace(knots[spline.degree], knots[spline.count], 4001)
    theirs = shapely.LineString([point.vec2 for point in spline.points(places)])
    length, stations = survey(drawn(tmp_path, draw).centerline)
    assert_allclose(1e3 * length, theirs.length, rtol=1e-6)
    assert shapely.distance(shapely.points(1e3 * stations.position[:, :2]), theirs).max() < 2e-5


def test_a_tolerance_turns_a_drawing_into_points(tmp_path):
    def draw(model):
        return model.add_lwpolyline(BACKWARDS, "xyb")

    centerline = drawn(tmp_path, draw, 'tolerance = "0.1 mm"').centerline
    ours = shapely.LineString(1e3 * np.column_stack([centerline.x, centerline.y]))
    exact = [point.vec2 for point in make_path(draw(ezdxf.new().modelspace())).flattening(1e-4)]
    assert (
        centerline.tolerance == 1e-4 and ours.hausdorff_distance(shapely.LineString(exact)) < 5e-3
    )


def on_two_layers(model):
    model.add_line((0, 0), (50, 0), dxfattribs={"layer": "Mitte"})
    model.add_circle((0, 0), 3, dxfattribs={"layer": "Holes"})


def test_a_layer_picks_the_chain(tmp_path):
    assert_allclose(drawn(tmp_path, on_two_layers, 'layer = "MITTE"').centerline.x, [0, 0.05])


def lines(*ends):
    return lambda model: [model.add_line(*pair) for pair in ends]


@pytest.mark.parametrize(
    ("draw", "options", "words"),
    [
        (on_two_layers, {}, 'layers "Mitte", "Holes".*layer ='),
        (on_two_layers, {"more": 'layer = "Mite"'}, 'did you mean "Mitte"'),
        (on_two_layers, {"more": 'layer = "Holes"'}, "only closed curves"),
        (lambda m: [m.add_line((0, 0), (9, 0)), m.add_circle((0, 5), 1)], {}, "closed curve thr"),
        (lines([(0, 0), (9, 0)], [(9.1, 0), (20, 0)]), {}, r"2 separate chains.*\(9.1, 0\)"),
        (lines([(0, 0), (9, 0)], [(9, 0), (9, 5)], [(9, 0), (20, 0)]), {}, r"meet at \(9, 0\)"),
        (lines([(0, 0, 0), (9, 0, 2)]), {}, "z varies"),
        (lines([(0, 0), (50, 0)], [(30, 0), (50, 0)]), {}, r"doubles back at \(50, 0\)"),
        (lambda m: setattr(m.add_spline(CONTROLS), "closed", True), {}, "is closed"),
        (lines(), {}, "shows no lines"),
        (loose_pieces, {"units": 0}, 'does not say what its unit is; give unit = "mm"'),
        (loose_pieces, {"version": "R12", "units": 0}, "does not say what its unit is"),
        (loose_pieces, {"more": 'unit = "in"'}, '"mm" by its own word'),
        (lambda m: m.add_open_spline([(0, 0), (0, 0), (9, 0), (9, 9)]), {}, "handle of no length"),
    ],
)
def test_what_is_not_one_open_chain_is_refused(draw, options, words, tmp_path):
    with pytest.raises(jb.CaseError, match=words):
        drawn(tmp_path, draw, **options)


def test_a_drawing_that_is_cut_short_or_has_no_header_is_not_guessed_at(tmp_path):
    drawn(tmp_path, loose_pieces)
    text = (tmp_path / "part.DXF").read_text()
    for damaged, words in (
        (text[: text.index("  0\nARC")], "damaged"),
        ("0\nSECTION\n2\nENTITIES\n0\nLINE\n11\n50\n21\n0\n0\nENDSEC\n0\nEOF\n", "its unit"),
        ("x,y\n0,0\n", "not a DXF drawing"),
    ):
        (tmp_path / "part.DXF").write_text(damaged)
        with pytest.raises(jb.CaseError, match=words):
            jb.load(tmp_path / "a.toml")


@pytest.mark.slow
def test_a_drawn_corner_solves_as_that_of_a_chain(tmp_path):
    case = drawn(tmp_path, lambda model: model.add_lwpolyline([(0, 0), (30, 0), (30, 20)]))
    pieces = [jb.Straight(length=0.03), jb.Corner(np.pi / 2), jb.Straight(length=0.02)]
    ours, chain = jb.solve(case), jb.solve(case.replace({"centerline": jb.Chain(pieces=pieces)}))
    for name in ("end.ux", "end.uy", "stress.von_mises", "bend_radius"):
        assert_allclose(ours[name], chain[name], rtol=1e-7)


def test_spaces_at_the_ends_of_lines_hide_no_entity(tmp_path):
    stored = ROOT / "tests/format-1-assemblies/cases"
    folder = shutil.copytree(stored, tmp_path / "cases")
    (folder / "clip.dxf").write_text((stored / "clip.dxf").read_text().replace("\n", "  \n"))
    plain, spaced = (jb.load(own / "clip.toml").centerline for own in (stored, folder))
    assert_allclose([spaced.x, spaced.y], [plain.x, plain.y], rtol=0)
