"""Outlines and fillets in the analysis: mass, stiffness, stress and clearance."""

import jax
import numpy as np
import pytest
import shapely
from beams import EI, B, H, L, last, leaf, needs_ccx
from case_files import assert_same_case
from differences import differences
from exported import read_loops
from parts import DENSITY, MM, STAGE, assembly, between, box, disc, mm

import jaxbeam as jb
from experiments.validation import fillets
from jaxbeam.assembly.part import Part
from jaxbeam.assembly.regions import moments_of, region_of

BASE, TOP = [box(-10, -10, 50, 0)], [box(-10, 50, 50, 60)]
PAIR = jb.Copies(count=2, step=mm(40, 0))
PUSH = jb.Displacement(x=2 * MM, on="stage")


def stage(ground=BASE, top=TOP, ends=(0, 50), **keys):
    beams = {"leaf": between((0, ends[0]), (0, ends[1]), copies=PAIR)}
    body = top if isinstance(top, jb.Body) else jb.Body(at=mm(20, 50), outline=top)
    return assembly(ground, beams, PUSH, stage=body, **keys)


def random_outline(rng):
    """On a grid, so that sides coincide and circles touch."""
    shapes, area = [], shapely.Polygon()
    for index in range(rng.integers(1, 7)):
        kind, (x, y), size = rng.integers(3), rng.integers(-3, 4, 2), rng.integers(1, 5, 2)
        if kind == 0:
            shape, own = (
                {"circle": 2 * size[0], "at": [x, y]},
                shapely.Point(x, y).buffer(size[0], 2048),
            )
        elif kind == 1:
            shape, own = (
                {"rectangle": [x + size[0], y, x, y + size[1]]},
                shapely.box(x, y, *np.add(size, (x, y))),
            )
        else:
            corners = [(x, y), (x + size[0], y + 1), (x - 1, y + size[1])][:: rng.choice([-1, 1])]
            shape, own = {"polygon": corners}, shapely.Polygon(corners)
        is_hole = bool(index and rng.random() < 0.4)
        shapes.append(shape | {"hole": is_hole})
        area = area - own if is_hole else area | own
    return jb.Body(outline=shapes).outline, area


@pytest.mark.parametrize("seed", range(3))
def test_moments_and_distances_are_those_of_shapely(seed):
    rng = np.random.default_rng(seed)
    for outline, area in (random_outline(rng) for _ in range(25)):
        region = region_of(outline, np.zeros(2))
        size, centroid, spread = moments_of(region)
        assert size == pytest.approx(area.area, abs=2e-5)
        if area.area < 0.1:
            continue
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area.simplify(1e-5)))
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2) - area.centroid.coords[0]
        middles = (corners[:, 1:] + corners[:, :-1]) / 2
        second = np.einsum("t,tpi,tpj", shapely.area(triangles) / 3, middles, middles) / area.area
        assert centroid == pytest.approx(area.centroid.coords[0], abs=1e-4)
        assert spread == pytest.approx(second, abs=5e-4)
        points = rng.uniform(-8, 8, (50, 2))
        found, true = (
            region.padded().distance(points),
            shapely.distance(area, shapely.points(points)),
        )
        assert ((found < 0) == (true == 0)).all() and (found < true + 1e-6).all()
        if not any(shape.hole for shape in outline):
            assert found.clip(0) == pytest.approx(true, abs=1e-6)


def test_an_outline_gives_what_its_body_leaves_out():
    mass = DENSITY * 60 * 10 * 6 * MM**3
    inertia = mass / 12 * np.diag([100 + 36, 3600 + 36, 3600 + 100]) * MM**2
    found = Part(stage()).masses["stage"]
    assert np.hstack([found.mass, found.center]) == pytest.approx([mass, *mm(20, 55, 0)])
    assert found.inertia == pytest.approx(inertia)
    heavier = Part(stage().replace({"bodies.stage.mass": 3 * mass})).masses["stage"]
    assert heavier.inertia == pytest.approx(3 * inertia)

    plain = jb.Body(at=mm(20, 50), mass=mass, center=mm(20, 55), inertia=inertia)
    names = (
        "mass",
        "stage.fx",
        "stage.uy",
        "stage.rz",
        "stress.von_mises",
        "frequency.1",
        "frequency.3",
    )
    loads = {"loads": [PUSH, jb.Gravity(x=300.0, y=-100.0)]}
    outlined, bare = (jb.solve(case.replace(loads)) for case in (stage(), stage(None, plain)))
    assert last(outlined, *names) == pytest.approx(last(bare, *names), rel=1e-7)


@pytest.mark.parametrize("fillet", [None, 1.0])
def test_what_is_buried_in_an_outline_neither_bends_nor_weighs(fillet):
    names = "stage.fx", "stage.uy", "stress.von_mises", "mass", "volume", "fatigue_factor"
    strengths = {"material.fatigue_strength": 4e8, "material.tensile_strength": 9e8}
    exact, buried = (
        last(jb.solve(stage(ends=ends, fillet=fillet).replace(strengths)), *names)
        for ends in ((0, 50), (-3, 54))
    )
    assert buried == pytest.approx(exact, rel=1e-3)
    assert exact[4] / MM**3 == pytest.approx(240 + bool(fillet) * 6 * 8 * (1 - np.pi / 4))
    assert exact[5] == pytest.approx(2 / (exact[2] / 4e8 + exact[2] / 9e8), rel=1e-3)


def test_the_fields_show_the_peak_at_a_fillet():
    solution = jb.solve(STAGE)
    peak = float(solution.fields["stress.von_mises"].max())
    assert peak == pytest.approx(last(solution, "stress.von_mises"), rel=1e-5)


def test_a_spoke_may_start_in_the_bore_of_its_hub():
    hub = jb.Body(support="pinned", outline=[disc(20), disc(8, hole=True)])

    def wheel(start):
        spokes = between((start, 0), (40, 0), "hub", "ground", copies=jb.Copies(count=3))
        rim, turn = [disc(100), disc(80, hole=True)], jb.Rotation(z=0.01, on="hub")
        return jb.solve(assembly(rim, {"spoke": spokes}, turn, fillet=1.0, hub=hub))

    names = "hub.mz", "stress.von_mises", "mass"
    assert last(wheel(0), *names) == pytest.approx(last(wheel(10), *names), rel=1e-3)
    assert wheel(0)["clearance"].min() > 0.01


def test_each_copy_has_its_own_root():
    step = [*BASE, box(30, 0, 50, 10)]
    found = jb.solve(
        stage(step).replace({"analysis.linear": True, "bodies.stage.support": "parallel"})
    )
    assert last(found, "stage.kx") == pytest.approx(12 * EI * (L**-3 + 0.04**-3), rel=2e-3)


@needs_ccx
@pytest.mark.parametrize(
    ("radius", "wall"),
    [*((radius, 90) for radius in fillets.RADII), (0.2, 20), (1.0, 60), (5.0, 20)],
)
def test_fillets_agree_with_plane_stress_elements_even_on_a_short_leaf(radius, wall):
    stiffness, stress = fillets.errors(radius, wall, length=10)
    assert abs(stiffness) < 0.02 and abs(stress) < 0.05


def test_the_mass_is_that_of_the_drawing(tmp_path):
    arm = jb.Spiral(inner_radius=15 * MM, outer_radius=35 * MM, turns=0.75)
    beams = {"arm": jb.Beam(start="hub", centerline=arm, copies=jb.Copies(count=3))}
    section = jb.Rectangle(thickness=2 * MM, width=B, fillet=MM)
    hub = jb.Body(support="clamped", outline=[disc(32), disc(10, hole=True)])
    jb.export(case := assembly(None, beams, section=section, hub=hub), tmp_path / "part.dxf")
    area = sum(loop.area for loop in read_loops(tmp_path / "part.dxf"))
    assert last(jb.solve(case), "mass") == pytest.approx(DENSITY * B * area, rel=3e-3)


def test_clearance_sees_a_stop_for_the_stage_and_a_pin_beside_a_leaf():
    stop = jb.solve(stage([*BASE, box(51.5, -10, 55, 70), box(40, -10, 55, -5)]))
    moved, turned = np.array([stop["stage.ux"], stop["stage.rz"]])
    corners = moved - np.outer([0, 10 * MM], turned)
    assert np.asarray(stop["clearance"]) == pytest.approx(1.5 * MM - corners.max(axis=0), abs=1e-8)
    assert "at about load factor 0.7" in dict(stop.warnings)["contact"]

    pin = jb.solve(stage([*BASE, disc(2, 5, 25)]).replace({"analysis.samples": 2001}))
    line = shapely.LineString(np.column_stack([pin.fields["x"], pin.fields["y"]])[:2001])
    gap = line.distance(shapely.Point(mm(5, 25))) - MM - H / 2
    assert [pin["clearance"][0], pin["clearance"][-1]] == pytest.approx([3.8 * MM, gap], rel=1e-5)


def test_a_fillet_that_meets_no_outline_is_told():
    section = jb.Rectangle(thickness=H, width=B, fillet=MM)
    assert "no effect" in dict(jb.solve(leaf(section=section)).warnings)["fillet"]
    apart = jb.solve(stage(top=[box(-10, 51, 50, 60)], fillet=1.0))
    assert "end of leaf.0 does not reach bodies.stage.outline" in dict(apart.warnings)["fillet"]
    relieved = stage([*BASE, disc(2, 1.2, 0, True), disc(2, -1.2, 0, True)], fillet=1.0)
    for case in (relieved, stage(top=[box(-10, 50, 50, 50.3)], fillet=1.0)):
        assert "within a thickness of" in dict(jb.solve(case).warnings)["fillet"]
    assert not jb.solve(STAGE).warnings


@pytest.mark.slow
def test_fillets_and_outlines_are_parameters_like_any_other():
    """On an oblique, curved wall, with a bore that the stage's edge cuts."""
    case = assembly(
        [disc(20, -4, -9), {"polygon": mm((5, 20), (9, 18), (9, 25))}],
        {"leaf": between((0, 0), (3, 50))},
        PUSH,
        fillet=0.7,
        stage=jb.Body(at=mm(3, 50), outline=[box(-5, 49, 10, 60), disc(6, 9, 57, hole=True)]),
    ).replace({"solver.tolerance": 1e-10})
    names = "stage.fx", "stress.von_mises", "mass", "clearance"
    parameters = [
        "section.fillet", "section.thickness", "bodies.ground.outline.0.circle",
        "bodies.ground.outline.1.polygon.0.0", "bodies.stage.outline.0.rectangle.1",
        "bodies.stage.outline.1.at.0",
    ]  # fmt: skip

    def measures(values):
        solution = jb.solve(case.replace(dict(zip(parameters, values, strict=True))))
        return jax.numpy.stack([solution[name][-1] for name in names])

    point, exact = (
        np.array([*map(case.get, parameters)]),
        jb.sensitivity(case, of=names, wrt=parameters),
    )
    for parameter, direction in zip(parameters, MM * np.eye(point.size), strict=True):
        slopes = np.array([exact[name][parameter] for name in names]) * MM
        expected = differences(measures, point, direction)
        assert (abs(slopes - expected) <= 2e-4 * abs(expected) + 1e-7 * abs(measures(point))).all()


def test_outlines_are_saved_and_named_entry_by_entry(tmp_path):
    case = stage(
        top=[{"polygon": mm((-5, 50), (45, 50), (20, 60))}, disc(2, 20, 55, True)], fillet=1
    )
    changed = case.replace({"bodies.stage.outline.0.polygon.2.1": 0.07})
    assert changed.get("bodies.stage.outline.0.polygon.2") == pytest.approx([0.02, 0.07])
    jb.save(changed, tmp_path / "case.toml")
    assert_same_case(jb.load(tmp_path / "case.toml"), changed)


@pytest.mark.parametrize(
    ("outline", "reason"),
    [
        ([{"square": 1}], "outline.0.square: is not a key"),
        ([{"circle": 1, "rectangle": [0, 0, 1, 1]}], "and only one"),
        ([disc(5, hole=True)], "outline.0.hole: has nothing before it"),
        ([{"rectangle": [0, 0, 1]}], "two opposite corners"),
        ([box(0, 50, 9, 50)], "rectangle: has no area"),
        ([{"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}], "polygon: crosses itself"),
        ([{"polygon": [[0, 0], [1, 1]]}], "at least three points"),
        ([*TOP, disc(-1)], "outline.1.circle: must be positive"),
        ([*TOP, disc(500, hole=True)], "stage.outline: has nothing left"),
        ([box(-10, -5, 50, 60)], "beams.leaf: leaves none of the beam free"),
        ([disc(1)] * 1001, "limit"),
    ],
)
def test_a_faulty_outline_is_refused(outline, reason):
    with pytest.raises(jb.CaseError, match=reason):
        jb.solve(stage(top=outline))
