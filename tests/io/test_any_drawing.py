"""Random chains, drawn in every way that DXF has, are read as the geometry that was meant."""

from itertools import count, pairwise

import ezdxf
import numpy as np
import pytest
from case_files import LEAF, seeded
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.spatial import KDTree
from scipy.special import comb

import jaxbeam as jb

UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 9: 25.4e-6, 13: 1e-6, 14: 0.1}
SHARES = np.linspace(0, 1, 2001)
FLIPPED = {"extrusion": (0, 0, -1)}


def xy(point, flipped=False):
    """Points are complex numbers here. Seen from below, x runs the other way."""
    return (-point.real if flipped else point.real, point.imag)


def line(layout, start, end, random):
    layout.add_line(xy(start), xy(end))
    return start + (end - start) * SHARES


def circular(start, end, sweep):
    """The centre and the points of an arc; a positive sweep is counter-clockwise."""
    centre = start - (end - start) / (np.exp(1j * sweep) - 1)
    return centre, centre + (start - centre) * np.exp(1j * sweep * SHARES)


def arc(layout, start, end, random):
    centre, points = circular(start, end, random.uniform(0.05, 4))
    angles = np.angle([start - centre, end - centre], deg=True)
    if flipped := random.random() < 0.5:
        angles = 180 - angles[::-1]
    radius, more = abs(start - centre), FLIPPED if flipped else {}
    layout.add_arc(xy(centre, flipped), radius, *angles % 360, dxfattribs=more)
    return points


def polyline(layout, start, end, random):
    corners = [start, start + (end - start) * complex(0.5, random.uniform(-0.2, 0.2)), end]
    sweeps = random.uniform(-2, 2, 2) * random.integers(2, size=2)
    flipped = random.random() < 0.5
    bulges = np.tan(np.append(sweeps, 1) / 4) * (-1 if flipped else 1)
    vertices = [(*xy(corner, flipped), own) for corner, own in zip(corners, bulges, strict=True)]
    add = layout.add_lwpolyline if random.random() < 0.5 else layout.add_polyline2d
    add(vertices, "xyb", dxfattribs=FLIPPED if flipped else {})
    sides = zip(pairwise(corners), sweeps, strict=True)
    return np.hstack([circular(a, b, s)[1] if s else a + (b - a) * SHARES for (a, b), s in sides])


def ellipse(layout, start, end, random):
    ratio, first, span = (
        random.uniform(0.3, 1),
        random.uniform(0, 2 * np.pi),
        random.uniform(0.3, 3),
    )
    sense, angles = random.choice([1, -1]), first + span * SHARES
    shape = np.cos(angles) + 1j * sense * ratio * np.sin(angles)
    axis = (end - start) / (shape[-1] - shape[0])
    centre, ends = start - axis * shape[0], angles[[0, -1]] % (2 * np.pi)
    layout.add_ellipse(xy(centre), xy(axis), ratio, *ends, dxfattribs={"extrusion": (0, 0, sense)})
    return centre + axis * shape


def spline(layout, start, end, random):
    size = (degree := int(random.integers(2, 6))) + int(random.integers(1, 4))
    aside = np.pad(random.uniform(-0.2, 0.2, size - 2), 1)
    controls = start + (end - start) * (np.linspace(0, 1, size) + 1j * aside)
    weights = random.uniform(0.5, 2, size) ** random.integers(2)
    knots = np.pad(np.cumsum([0, *random.integers(1, 4, size - degree)]), degree, "edge") / 1.0
    layout.add_rational_spline(map(xy, controls), weights, degree, knots)
    places = knots[-1] * SHARES
    above, below = (BSpline(knots, own, degree)(places) for own in (controls * weights, weights))
    return above / below


def inserted(layout, random):
    """A new block that `layout` holds, and the function that takes its points to the layout's."""
    name = next(name for n in count() if (name := f"B{n}") not in layout.doc.blocks)
    base, place = random.uniform(-9, 9, (2, 2)) @ [1, 1j]
    turn, flipped = random.choice([0, 90, random.uniform(0, 360)]), random.random() < 0.5
    scales = random.uniform(0.5, 2, random.integers(1, 3)) * random.choice([1, -1], 2)
    placing = {"rotation": turn, "xscale": scales[0], "yscale": scales[1]}
    layout.add_blockref(name, xy(place), dxfattribs=placing | (FLIPPED if flipped else {}))

    def placed(points):
        stretched = scales[0] * (points - base).real + 1j * scales[1] * (points - base).imag
        points = place + stretched * np.exp(1j * np.radians(turn))
        return -points.conjugate() if flipped else points

    return layout.doc.blocks.new(name, xy(base)), placed


def points_of(centerline):
    """By Bernstein's formula."""
    degree, controls = centerline.degree, centerline.x + 1j * centerline.y
    weights = np.ones(controls.size) if centerline.weights is None else centerline.weights
    powers, shares = np.arange(degree + 1), SHARES[:, None]
    basis = comb(degree, powers) * shares**powers * (1 - shares) ** powers[::-1]
    own = np.arange(0, controls.size - 1, degree)[:, None] + powers
    return ((controls * weights)[own] @ basis.T / (weights[own] @ basis.T)).ravel()


def length_and_area(points):
    """The second is swept by the ray from the first point."""
    rays = points - points[0]
    length = abs(np.diff(points)).sum()
    return length, (rays[:-1].conjugate() * rays[1:]).imag.sum() / 2 / length


def assert_same_curve(ours, meant):
    meant = meant if abs(meant[0]) < abs(meant[-1]) else meant[::-1]
    length, area = length_and_area(meant)
    assert_allclose(ours[[0, -1]], meant[[0, -1]], rtol=0, atol=1e-10 * length)
    assert_allclose(length_and_area(ours), [length, area], rtol=0, atol=2e-6 * length)
    gaps, _ = KDTree(np.column_stack(xy(meant))).query(np.column_stack(xy(ours[::50])))
    assert gaps.max() <= abs(np.diff(meant)).max()


def read_back(drawing, folder, form="asc"):
    drawing.saveas(folder / "part.dxf", fmt=form)
    text = LEAF.replace('"straight"\nlength = "50 mm"', '"points"\nfile = "part.dxf"')
    (folder / "part.toml").write_text(text)
    return points_of(jb.load(folder / "part.toml").centerline)


@seeded(15)
@given(
    kinds=st.lists(st.sampled_from([line, arc, polyline, ellipse, spline]), min_size=1, max_size=5),
    depth=st.integers(0, 3),
    unit=st.sampled_from(list(UNITS)),
    version=st.sampled_from(["R2000", "R2007", "R2018"]),
    form=st.sampled_from(["asc", "bin"]),
    seed=st.integers(0, 2**32),
)
def test_any_chain(tmp_path_factory, kinds, depth, unit, version, form, seed):
    random, drawing = np.random.default_rng(seed), ezdxf.new(version, units=unit)
    layout, placings = drawing.modelspace(), []
    for _ in range(depth):
        layout, placed = inserted(layout, random)
        placings.insert(0, placed)
    steps = random.uniform(1, 9, len(kinds)) * np.exp(1j * random.uniform(-0.5, 0.5, len(kinds)))
    joints = np.cumsum([random.uniform(-50, 50, 2) @ [1, 1j], *steps])
    pieces = {}
    for index in random.permutation(len(kinds)):
        sense = random.choice([1, -1])
        pieces[index] = kinds[index](layout, *joints[index : index + 2][::sense], random)[::sense]
    meant = np.hstack([pieces[index] for index in range(len(kinds))])
    for placed in placings:
        meant = placed(meant)
    assert_same_curve(read_back(drawing, tmp_path_factory.getbasetemp(), form), meant * UNITS[unit])


@pytest.mark.parametrize("scales", [(1, 1), (3, 3), (-2, 0.5)])
def test_an_array_within_a_stretched_block(scales, tmp_path):
    drawing = ezdxf.new(units=6)
    drawing.blocks.new("WAVE").add_arc((1, -1), 2**0.5, 45, 135)
    row = drawing.blocks.new("ROW").add_blockref("WAVE", (0, 0), dxfattribs={"rotation": 90})
    row.set_scale(2).grid((1, 3), (0, 4))
    placing = {"xscale": scales[0], "yscale": scales[1]}
    drawing.modelspace().add_blockref("ROW", (0, 0), dxfattribs=placing)
    meant = np.hstack([circular(1j * y, 1j * (y + 4), -np.pi / 2)[1] for y in (0, 4, 8)])
    meant = scales[0] * meant.real + 1j * scales[1] * meant.imag
    assert_same_curve(read_back(drawing, tmp_path), meant)


def test_a_spline_through_points_is_stretched_as_it_was_drawn(tmp_path):
    drawing = ezdxf.new(units=6)
    drawn = drawing.blocks.new("S").add_spline([(0, 0), (1, 3), (5, 4), (6, 0), (9, 1)])
    drawing.modelspace().add_blockref("S", (0, 0), dxfattribs={"xscale": 4})
    meant = [4 * p.x + 1j * p.y for p in drawn.construction_tool().approximate(4000)]
    assert_same_curve(read_back(drawing, tmp_path), np.array(meant))


@pytest.mark.parametrize("hiding", [{"invisible": 1}, {"layer": "Old"}])
def test_a_block_that_is_not_shown_is_left_out(hiding, tmp_path):
    drawing = ezdxf.new(units=6)
    drawing.layers.add("Old").freeze()
    drawing.modelspace().add_line((0, 0), (5, 0))
    drawing.blocks.new("TAIL").add_line((5, 0), (9, 0), dxfattribs={"layer": "Part"})
    drawing.modelspace().add_blockref("TAIL", (0, 0), dxfattribs=hiding)
    assert_same_curve(read_back(drawing, tmp_path), 5 * SHARES + 0j)
