"""Outlines, read back from their files and measured against geometry worked out afresh."""

from xml.etree import ElementTree

import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from beams import B, H, L, leaf
from exported import read_loops
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline, PchipInterpolator

import jaxbeam as jb
from jaxbeam.exporters.files import part_file

MM = 1e-3
SVG = "{http://www.w3.org/2000/svg}"
T = np.linspace(0, 1, 40_001)


def part(centerline=None, thickness=H, **section):
    section = jb.Rectangle(**{"thickness": thickness, "width": B} | section)
    return leaf(centerline=centerline or jb.Straight(length=L), section=section)


def chain(*pieces):
    """Lengths in mm, and corners as strings of degrees."""
    return jb.Chain(
        pieces=[
            jb.Corner(np.radians(float(p))) if isinstance(p, str) else jb.Straight(length=p * MM)
            for p in pieces
        ]
    )


def steps(*millimetres):
    return jb.Profile(np.array(millimetres) * MM, interpolation="step")


@pytest.fixture
def drawn(tmp_path):
    """The one loop of a strip, in metres: its vertices if it is a polygon."""

    def draw(case, name="part.dxf", units="mm", sag=1e-9):
        jb.export(case, tmp_path / name, units=units)
        (loop,) = read_loops(tmp_path / name)
        assert shapely.Polygon(loop.points(sag)).is_valid
        return loop.points(sag)

    return draw


def exact_outline(points, velocities, thickness):
    """From a curve and its derivative at `T`, as complex numbers, and a function of u."""
    along = cumulative_simpson(abs(velocities), x=T, initial=0)
    reach = 0.5j * velocities / abs(velocities) * thickness(along / along[-1])
    ring = np.concatenate([points - reach, (points + reach)[::-1]])
    return np.column_stack([ring.real, ring.imag])


def distance(points, vertices):
    """The furthest that any of the points lies from a polygon's boundary."""
    sides = shapely.linestrings(np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1))
    tree = shapely.STRtree(sides)
    return tree.query_nearest(shapely.points(points), return_distance=True)[1].max()


def spiral():
    values, knots = np.array([0.5, 0.9, 0.3, 0.4]) * MM, [0, 0.1, 0.65, 1]
    centerline = jb.Spiral(inner_radius=5 * MM, outer_radius=20 * MM, turns=4, heading=1.0)
    radius, turn = (5 + 15 * T) * MM, np.exp(1j * (8 * np.pi * T + 1))
    exact = exact_outline(
        radius * turn, (15 * MM + 8j * np.pi * radius) * turn, PchipInterpolator(knots, values)
    )
    return part(centerline, jb.Profile(values, u=knots, interpolation="spline")), exact, 0.3e-6


def microscopic_cosine():
    span, rise, values = 300e-6, 20e-6, [2e-6, 1e-6, 3e-6]
    points = span * T + 0.5j * rise * (1 - np.cos(2 * np.pi * T))
    velocities = span + 1j * np.pi * rise * np.sin(2 * np.pi * T)
    exact = exact_outline(points, velocities, lambda u: np.interp(u, [0, 0.5, 1], values))
    return part(jb.Cosine(span=span, rise=rise), values), exact, 1e-9


def arc_of_metres():
    turn = np.exp(-5j * T)
    exact = exact_outline(2j * (turn - 1), 10 * turn, lambda u: 0.05 + 0.02 * np.sin(9 * u))
    return part(jb.Arc(radius=2.0, sweep=-5.0), lambda u: 0.05 + 0.02 * jnp.sin(9 * u)), exact, 1e-6


def free_curve():
    points = np.array([0, 10 + 4j, 20 + 15j, 28 + 3j, 45 - 6j]) * MM
    knots = np.append(0, np.cumsum(abs(np.diff(points))))
    spline = CubicSpline(knots / knots[-1], points)
    exact = exact_outline(spline(T), spline(T, 1), lambda u: H)
    return part(jb.Points(x=points.real, y=points.imag)), exact, 0.4e-6


@pytest.mark.parametrize(
    ("example", "name", "units"),
    [
        (spiral, "part.dxf", "mm"),
        (spiral, "part.SVG", "in"),
        (microscopic_cosine, "part.Dxf", "in"),
        (microscopic_cosine, "part.svg", "mm"),
        (arc_of_metres, "part.dxf", "mm"),
        (free_curve, "part.svg", "mm"),
    ],
)
def test_each_edge_is_few_tangent_arcs_within_half_the_tolerance(tmp_path, example, name, units):
    case, exact, tolerance = example()
    jb.export(case, tmp_path / name, units=units)
    (loop,) = read_loops(tmp_path / name)
    vertices = loop.points(tolerance / 50)
    assert distance(exact[::5], vertices) < tolerance / 2
    assert distance(vertices, exact) < tolerance / 2
    # A chord that spans a length s and an angle a strays by s a / 8.
    chords = np.diff(exact @ [1, 1j])
    fewest = np.sqrt(abs(chords[1:] * np.angle(chords[1:] / chords[:-1])) / (4 * tolerance))
    assert len(loop.turns) < 0.5 * np.delete(fewest, [T.size - 2, T.size - 1]).sum()
    # The two ends have two corners each, and a knot of a linear profile has one on each edge.
    assert (abs(loop.corners) > 2e-4).sum() == 4 + 2 * (example is microscopic_cosine)


STEPPED = [(0, -1), (25, -1), (25, -0.5), (50, -0.5), (50, 0.5), (25, 0.5), (25, 1), (0, 1)]
ROOT_3 = np.sqrt(3)
POLYGONS = {
    "knots on a straight taper": (
        part(thickness=np.linspace(2, 1, 9) * MM),
        [(0, -1), (50, -0.5), (50, 0.5), (0, 1)],
    ),
    "step": (part(thickness=steps(2, 1)), STEPPED),
    "step in a function": (part(thickness=lambda u: jnp.where(u < 0.5, 2 * MM, MM)), STEPPED),
    "corner between two thicknesses": (
        part(chain(10, "90", 10), steps(2, 1)),
        [(0, -1), (10.5, -1), (10.5, 10), (9.5, 10), (9.5, 1), (0, 1)],
    ),
    "leading and successive corners": (
        part(chain("90", 10, "-30", "-60", 10), 2 * MM),
        [(1, 0), (1, 9), (10, 9), (10, 11), (-1, 11), (-1, 0)],
    ),
    "jog shorter than the thickness": (
        part(chain(10, "90", 0.5, "-90", 10), 2 * MM),
        [(0, -1), (11, -1), (11, -0.5), (20, -0.5), (20, 1.5), (9, 1.5), (9, 1), (0, 1)],
    ),
    "acute corner": (
        part(chain("-60", 10, "120", 10), MM),
        [(x, y * ROOT_3) for x, y in [(-ROOT_3 / 4, -0.25 / ROOT_3), (5, -5 - 1 / ROOT_3)]]
        + [(10 + ROOT_3 / 4, -0.25), (10 - ROOT_3 / 4, 0.25), (5, 1 - 5 * ROOT_3)]
        + [(ROOT_3 / 4, 0.25)],
    ),
    "thin leg on the face of a thick one": (
        part(chain(10, "30", 10), steps(4, ROOT_3)),
        [(0, -2), (10, -2), (10, -1), (10 + 5.25 * ROOT_3, 4.25), (10 + 4.75 * ROOT_3, 5.75),
         (10, 1), (10, 2), (0, 2)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", POLYGONS)
def test_a_polygon_has_its_corners_and_no_other_vertices(drawn, name):
    case, corners = POLYGONS[name]
    assert drawn(case) / MM == pytest.approx(np.array(corners), abs=2e-6)


def test_corners_between_arcs_are_trimmed_where_the_circles_cross(drawn):
    arc = jb.Arc(radius=10 * MM, sweep=1.0)
    vertices = drawn(part(jb.Chain(pieces=[arc, jb.Corner(1.2), arc]), MM)) @ [1, 1j] / MM
    corner = 10j * (1 - np.exp(1j))
    centres = np.array([10j, corner + 10j * np.exp(2.2j)])
    radii = abs(vertices[:, None] - centres)
    assert radii.min() > 0 and (abs(radii - 9.5).max(axis=1) < 2e-4).sum() == 1
    mitre = corner - 0.5j * np.exp(1.6j) / np.cos(0.6)
    assert abs(vertices - mitre).min() < 1e-5


def test_a_ring_with_a_narrow_slit_is_drawn(drawn):
    sweep = 2 * np.pi - 1e-3
    vertices = drawn(part(jb.Arc(radius=10 * MM, sweep=sweep)))
    assert shapely.Polygon(vertices).area == pytest.approx(10 * MM * sweep * H, rel=1e-4)


def test_loads_out_of_the_plane_do_not_change_the_outline(drawn):
    assert (drawn(leaf(jb.Force(z=1.0))) == drawn(leaf())).all()


def test_numbers_without_units_are_not_scaled():
    text = part_file(
        part(jb.Straight(length=2.0), 0.5).replace({"si": False}), ".svg", "in"
    ).content
    assert 'd="M 0,0.25 L 2,0.25 L 2,-0.25 L 0,-0.25 Z"' in text and 'in" height' in text


IN_INCHES = """
material = { youngs_modulus = 30e6 }
section = { shape = "rectangle", thickness = 0.5, width = 1 }
centerline = { shape = "straight", length = 2 }
loads = [{ type = "force", y = 10 }]
[design]
variables = [{ parameter = "section.width", min = 0.5, max = 2 }]
requirements = [{ measure = "end.rz", max = "1 deg" }]
"""


def test_a_file_without_units_is_never_taken_for_metres(tmp_path, drawn):
    (tmp_path / "typed.toml").write_text(IN_INCHES)
    typed = jb.load(tmp_path / "typed.toml")
    jb.save(typed.replace({"section.thickness": 0.25}), tmp_path / "saved.toml")
    saved = jb.load(tmp_path / "saved.toml")
    assert np.ptp(drawn(saved, units="in"), axis=0) == pytest.approx([0.0508, 0.00635])
    assert np.ptp(drawn(saved, "a.svg", units="mm"), axis=0) == pytest.approx([2 * MM, MM / 4])
    with pytest.raises(jb.CaseError, match="what its lengths are"):
        jb.export(saved, tmp_path / "part.dxf")
    assert np.ptp(drawn(saved.replace({"si": True})), axis=0) == pytest.approx([2, 0.25])


def test_a_file_cannot_call_its_bare_numbers_si(tmp_path):
    (tmp_path / "typed.toml").write_text(f"si = true{IN_INCHES}")
    with pytest.raises(jb.CaseError, match="si: is not"):
        jb.load(tmp_path / "typed.toml")


def test_a_title_stays_plain_text(tmp_path):
    title = "Fédér </title><script>&\n*END STEP\r\x00\u2028*INCLUDE, INPUT=x\udc80"
    for ending in (".svg", ".dxf", ".inp"):
        jb.export(leaf(title=title), tmp_path / f"part{ending}")
    assert [len(read_loops(tmp_path / f"part.{own}")[0].turns) for own in ("svg", "dxf")] == [4, 4]
    shown = ElementTree.parse(tmp_path / "part.svg").findtext(f"{SVG}title")
    assert shown == "Fédér </title><script>& *END STEP *INCLUDE, INPUT=x"
    first, *others = (tmp_path / "part.inp").read_text(encoding="ascii").splitlines()
    assert (
        first.startswith("** ")
        and others == part_file(leaf(), ".inp", "mm").content.splitlines()[1:]
    )


def tight_spiral(pitch):
    return part(jb.Spiral(inner_radius=5 * MM, outer_radius=5 * MM + 2 * pitch, turns=2))


REFUSED = {
    "round": (leaf(section=jb.Circle(diameter=H)), "section.shape: .*circle.*sheet"),
    "helix": (part(jb.Helix(radius=L, pitch=L, turns=2)), "centerline.shape: .*helix"),
    "width and twist": (part(width=[B, 2 * B], twist=0.1), "section.twist: .*\nsection.width: "),
    "width as a function": (part(width=lambda u: B * (1 + u)), "section.width: varies"),
    "negative thickness": (part(thickness=-H), "section.thickness: must be positive"),
    "negative function": (part(thickness=lambda u: H * (1 - 2 * u)), "thickness: must be positive"),
    "tight bend": (part(jb.Arc(radius=0.4 * H, sweep=1.0)), "bends more tightly"),
    "closed ring": (part(jb.Arc(radius=L, sweep=2 * np.pi)), "touches itself"),
    "overlapping ring": (part(jb.Arc(radius=L, sweep=7.0)), "overlaps"),
    "overlapping turns": (tight_spiral(0.9 * H), "overlaps"),
    "touching turns": (tight_spiral(1.0003 * H), "touches itself"),
    "loop": (part(chain(10, "90", 5, "90", 5, "90", 10)), "near x = [45]"),
    "narrow U": (part(chain(10, "90", 0.3, "90", 10)), "overlaps"),
    "fold": (part(chain(10, "180", 5)), "overlaps itself at the corner at u = 0.6667"),
    "near fold": (part(chain(100, "178", 100)), "overlaps itself at the corner"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_cut_is_refused_and_the_old_file_kept(tmp_path, name):
    case, reason = REFUSED[name]
    (path := tmp_path / "part.dxf").write_text("old")
    with pytest.raises(jb.CaseError, match=reason):
        jb.export(case, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_faulty_request_is_refused(tmp_path):
    with pytest.raises(jb.CaseError, match=r'".iges" is not .* .dxf, .svg, .*.inp.\nunits: "cm"'):
        jb.export(leaf(), tmp_path / "part.iges", units="cm")
    with pytest.raises(jb.CaseError, match="path: cannot write"):
        jb.export(leaf(), tmp_path / "missing" / "part.svg")
