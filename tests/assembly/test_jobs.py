"""Assemblies under JAX's transformations, and in designs, sensitivities, studies and files."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import CASES, EI, ELASTICA, L, last, leaf
from differences import assert_derivatives_match, differences
from frames import bar, steel
from numpy.testing import assert_allclose

import jaxbeam as jb

STAGE = jb.load(CASES / "assemblies/parallelogram.toml")


def linkage(z=()):
    """Something of everything: copies, unlike sections, joints, a weight, an inner support."""
    arm = jb.Arc(radius=0.4, sweep=1.1, heading=0.9)
    beams = {
        "arm": bar(
            "ground",
            "knee",
            [0.2, 0.05],
            centerline=arm,
            copies=jb.Copies(mirror="x", about=[0.03, 0.1]),
        ),
        "wire": bar("sled", None, to=[1.3, 0.45, *z], section=jb.Circle(diameter=[0.012, 0.009])),
    }
    bodies = {
        "knee": jb.Body(at=[0.05, 0.5], mass=3.0, center=[0.1, 0.6]),
        "link": [0.4, 0.45],
        "sled": [0.8, 0.3],
    }
    joints = {
        "a": jb.Joint("pin", between=["knee", "link"], at=[0.1, 0.55], spring=30.0),
        "b": jb.Joint("pin", between=["link", "sled"], at=[0.75, 0.3]),
        "c": jb.Joint(
            "slider", between=["ground", "sled"], at=[0.8, 0.25], axis=[0.9, 0.2], spring=2e3
        ),
    }
    loads = (
        jb.Gravity(y=-9.81, preload=True),
        jb.Force(on="sled", x=-4e3),
        jb.Displacement(on="wire", at=0.6, y=0.03),
        jb.Force(on="wire", y=-90.0),
    )
    probes = {"p": {"on": "link", "at": [0.5, 0.6]}, "q": {"on": "arm.1", "at": 0.4}}
    return steel(beams, *loads, bodies=bodies, joints=joints, probes=probes)


MEASURES = "sled.ux", "p.deflection", "q.uy", "ground.mz", "arm.1.end.fy", "energy", "mass"


@pytest.mark.slow
def test_derivatives_by_every_number_of_a_planar_assembly():
    assert_derivatives_match(linkage(), (*MEASURES, "knee.kx", "stress.von_mises"))


@pytest.mark.slow
def test_derivatives_by_every_number_of_a_spatial_assembly():
    assert_derivatives_match(linkage(z=[0.2]), ("sled.ux", "ground.mx", "wire.end.rx"))


@pytest.mark.slow
def test_batches_and_second_derivatives_under_jit():
    def tilt(point):
        moved = {"beams.leaf.to.1": point[0], "beams.leaf.copies.step.0": point[1]}
        return jb.solve(STAGE.replace(moved | {"solver.tolerance": 1e-11}))["stage.rz"][-1]

    points = np.array([[0.05, 0.04], [0.045, 0.03]])
    assert_allclose(jax.jit(jax.vmap(tilt))(points), [*map(tilt, points)], rtol=1e-8)
    one, other = 0.1 * points[0] * [1, -2], 0.1 * points[0] * [2, 1]
    expected = differences(lambda at: differences(tilt, at, one, 1e-2), points[0], other, 1e-2)
    assert_allclose(one @ jax.jit(jax.hessian(tilt))(points[0]) @ other, expected, rtol=1e-5)


@pytest.mark.slow
def test_a_support_between_the_ends_moves_in_the_derivative():
    """k = 3 E I / a² L for the overhang a."""
    loads = jb.Displacement(at=0.25, y=0.0), jb.Displacement(y=1e-3)
    case = leaf(*loads, start="pinned", analysis=ELASTICA | {"linear": True})
    rate = jb.sensitivity(case, of="end.ky", wrt="loads.0.at")["end.ky"]["loads.0.at"]
    assert_allclose(rate, 6 * EI / (0.75 * L) ** 3, rtol=1e-8)


@pytest.mark.slow
def test_sensitivities_take_what_a_beam_inherits_for_its_own():
    case = linkage()
    names = "beams.arm.section.thickness", "section.thickness", "joints.a.at.0", "bodies.link.at.1"
    found = jb.sensitivity(case, of=["sled.ux", "ground.mz", "energy", "clearance"], wrt=names)
    for name in names:
        size = float(case.get(name))
        for measure, rates in found.items():
            rate = differences(
                lambda v, n=name, m=measure: jb.solve(case.replace({n: v}))[m][-1], size, size
            )
            assert_allclose(rates[name] * size, rate, rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.slow
def test_a_study_of_an_assembly_gives_what_single_solves_do():
    sampled = jb.Sampled("beams.leaf.copies.step.0", min=0.02, max=0.06)
    table = jb.Study(measures=["stage.rz"], parameters=[sampled], samples=4)
    samples = jb.study(replace(STAGE, study=table))
    for step, tilt in zip(samples[sampled.parameter], samples["stage.rz"], strict=True):
        assert_allclose(
            tilt, last(jb.solve(STAGE.replace({sampled.parameter: step})), "stage.rz"), 1e-6
        )


def test_a_beam_inherits_key_by_key_and_a_shape_starts_afresh():
    case = steel(
        {
            "a": bar(
                "ground",
                None,
                section={"width": 0.02, "twist": 0},
                material={"shear_modulus": 7e10},
            ),
            "b": bar("ground", None, [0, 1], section={"shape": "circle", "diameter": 0.01}),
        },
        material={"youngs_modulus": 2e11, "poisson_ratio": 0.25},
        section={"shape": "rectangle", "thickness": 0.01, "twist": 0.3},
        centerline=jb.Straight(length=2.0),
    )
    assert_allclose(last(jb.solve(case), "volume"), 2 * (2e-4 + np.pi * 0.25e-4))
    assert (
        case.get("beams.a.section.twist") == 0
        and case.get("beams.a.material.poisson_ratio") is None
    )
    thicker = case.replace({"section.thickness": 0.03})
    both = case.replace({"beams.a.section.thickness.scale": 2, "section.thickness": 0.03})
    assert both.get("beams.a.section.thickness") == 0.06
    assert thicker.get("beams.a.section.thickness") == 0.03
    own = thicker.replace({"beams.a.section.thickness.scale": 2, "beams.b.centerline.length": 1})
    assert [own.get(f"{p}section.thickness") for p in ("", "beams.a.")] == [0.03, 0.06]
    assert_allclose(last(jb.solve(own), "length"), 3)


@pytest.mark.parametrize(
    "name",
    [
        "linkage",
        "partial",
        *(p.stem for p in sorted(CASES.glob("assemblies/*")) if "body" not in p.stem),
    ],
)
def test_a_saved_assembly_reads_back_the_same(name, tmp_path):
    made = {
        "linkage": lambda: linkage().replace({"bodies.knee.inertia": np.eye(3) + 0.1}),
        "partial": lambda: STAGE.replace(
            {
                "section": {"shape": "rectangle", "width": 0.01},
                "beams.leaf.section": {"thickness": [1e-3, 2e-3]},
                "beams.leaf.copies": [jb.Copies(mirror="x")],
            }
        ),
    }
    case = made[name]() if name in made else jb.load(CASES / f"assemblies/{name}.toml")
    jb.save(case, tmp_path / "saved.toml")
    (numbers, structure), again = jax.tree.flatten(case), jb.load(tmp_path / "saved.toml")
    assert jax.tree.structure(again) == structure
    assert all(map(jnp.array_equal, numbers, jax.tree.leaves(again)))
