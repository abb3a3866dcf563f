"""The benchmark's peers and references give right answers. Nothing here is timed."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxbeam as jb
from experiments.benchmarks import (
    casadi_rod,
    gradients,
    peer_casadi,
    peer_casadi_arms,
    peer_casadi_blade,
    peer_diffrax,
    peer_opensees,
    peer_scipy,
    springs,
    stages,
)
from experiments.benchmarks.opensees_search import Peer, doubled
from experiments.benchmarks.peer_opensees_stage import Settings
from experiments.benchmarks.programs import table_3
from experiments.benchmarks.timing import WrongAnswer, checked
from experiments.reporting import CONFIGS
from experiments.validation import opensees_beam
from experiments.validation.elastica import TABLE_3_LOADS, bent_shape, exact_curve, exact_deflection

LEAF = peer_casadi.Leaf(
    youngs_modulus=115e9,
    length=50e-3,
    width=6e-3,
    travel=20e-3,
    stress_limit=400e6,
    points=16,
    start_thickness=0.4e-3,
    least_thickness=0.1e-3,
    greatest_thickness=0.8e-3,
)
needs_opensees = pytest.mark.skipif(opensees_beam.ops is None, reason=opensees_beam.MISSING)
needs_casadi = pytest.mark.skipif(peer_casadi.casadi is None, reason=peer_casadi.MISSING)


@pytest.mark.parametrize("load", [1.0, 10.0])
def test_the_two_references_agree(load):
    twice_as_thick = bent_shape(np.full(3, 2.0), 8 * load)
    assert_allclose(twice_as_thick.deflection[-1], exact_deflection(load), atol=1e-11)


@pytest.mark.parametrize("error", [2e-8, np.nan])
def test_a_wrong_answer_stops_the_benchmark(error):
    with pytest.raises(WrongAnswer, match="The peer"):
        checked("The peer", error, 1e-8)


@pytest.mark.parametrize("secant", [False, True])
def test_solve_bvp_follows_the_elliptic_integrals(secant):
    tips = peer_scipy.curve(TABLE_3_LOADS, peer_scipy.Settings(11, secant, 1e-7))
    assert_allclose(tips, exact_curve(TABLE_3_LOADS), rtol=0, atol=1e-8)


@needs_opensees
@pytest.mark.parametrize("system", peer_opensees.SYSTEMS)
def test_opensees_converges_at_second_order(system):
    coarse, fine = (peer_opensees.error_of(peer_opensees.Settings(n, system)) for n in (20, 40))
    assert fine < 1e-4 and 3.8 < coarse / fine < 4.2


@needs_opensees
def test_opensees_starts_each_curve_from_no_load():
    peer_opensees.build(settings := peer_opensees.Settings(10))
    assert_allclose(peer_opensees.curve(settings), peer_opensees.curve(settings), atol=1e-12)


@needs_casadi
def test_ipopt_finds_the_lightest_leaf_and_its_stress_holds_between_the_points():
    design = peer_casadi.designer(LEAF, peer_casadi.Settings(stations=4))
    found, stronger = (peer_casadi.audit(LEAF, design(force), force) for force in (2.2, 2.3))
    assert_allclose(found.volume, 9.5163e-8, rtol=peer_casadi.VOLUME_ERROR)
    assert stronger.volume > found.volume
    assert max(found.miss, stronger.miss) <= peer_casadi.REQUIREMENT_ERROR


@needs_casadi
def test_the_audit_sees_stress_that_is_held_at_the_points_alone(monkeypatch):
    monkeypatch.setattr(peer_casadi, "BULGE", 0.0)
    thickness = peer_casadi.designer(LEAF, peer_casadi.Settings(stations=1))(2.2)
    assert peer_casadi.audit(LEAF, thickness, 2.2).stress_excess > 1e-3


@needs_casadi
def test_ipopt_finds_the_three_arm_spring_that_jaxbeam_does():
    spring = springs.plain_spring(jb.load(CONFIGS / "three-arm-spring.toml"))
    settings = peer_casadi.Settings(stations=3)
    thickness = peer_casadi_arms.designer(spring, settings)(50e3)
    assert_allclose(thickness, [2.739, 2.519, 1.897, 0.8, 0.8, 0.8, 1.382, 2.324], atol=0.01)

    # That spring has 696 MPa and 5.67 mm, so only limits beyond those may move it.
    for limits, moves in (
        ({"stress_limit": 705.0, "clearance": 5.0}, False),
        ({"stress_limit": 660.0}, True),
        ({"clearance": 5.8}, True),
    ):
        limited = peer_casadi_arms.designer(spring._replace(**limits), settings)(50e3)
        assert (abs(limited - thickness).max() > 0.01) == moves


@needs_casadi
def test_the_blade_of_ipopt_bends_as_that_of_jaxbeam():
    """On jaxbeam's own design, which tapers fivefold and bends sharply."""
    casadi, blade = (
        peer_casadi.casadi,
        springs.plain_blade(jb.load(CONFIGS / "constant-force.toml")),
    )
    model = peer_casadi_blade.Model(blade, peer_casadi_blade.FINAL)
    heights = np.array([1.68326, 10.51379, 9.63693, 10.82288, 12.61577, 14.32831]) / model.unit
    thickness = [0.58335, 1.5, 0.75588, 0.3, 0.65436, 0.79731]
    wrench, travel = model.wrenches[:, 0], casadi.SX.sym("travel")
    missed, stresses, bends = casadi.substitute(
        [*model.shot(model.fine, wrench, travel), model.bends()],
        [model.heights, model.thickness],
        [casadi.SX(heights), casadi.SX(thickness)],
    )
    wrenches = casadi_rod.equilibria(missed, wrench, travel, blade.travels)
    forces = (wrenches * model.load_units)[[0, -1], :2]
    assert_allclose(forces, [[-47.3986, -9.8], [-49.0796, -10.1661]], rtol=1e-4)
    stresses = casadi.Function("stresses", [wrench], [stresses])(wrenches[-1]).full()
    assert_allclose(abs(stresses).max(), 880 / 1.2, rtol=peer_casadi_blade.FINAL.stress_margin)
    # The tightest inside radius is 5.67 mm, where 4 mm would do.
    assert 4 / 5.67 < abs(casadi.evalf(bends).full()).max() < 4.75 / 6.42


def test_diffrax_follows_the_elliptic_integrals_and_their_gradient():
    leaf = gradients.plain_leaf(table_3())
    program = jax.jit(partial(peer_diffrax.curve_and_gradient, peer_diffrax.METHODS[0]))
    answer = program(peer_diffrax.Accuracy(40.0, 1e-9), leaf)
    assert gradients.gradient_error(np.array(leaf[:3]), answer) < 1e-8


# The expected values are jaxbeam's, without shear, at the full travel.
@needs_opensees
@pytest.mark.parametrize(
    ("stage", "meshes", "expected"),
    [
        (
            stages.PARALLELOGRAM,
            (Settings(16, "forceBeamColumnCBDI", increments=10),),
            [7.35230454, -1.21672229],
        ),
        (stages.DIAPHRAGM, *doubled([20], 5), [5.35965531, 0.00923762]),
        (
            stages.LOADED_STAGE,
            *doubled([56], 3),
            [120.54864, 283.781647, 809.256516, 813.43658, 873.944161, 1009.373017],
        ),
    ],
    ids=["parallelogram", "diaphragm", "frequencies"],
)
def test_opensees_agrees_with_jaxbeam_on_a_stage(stage, meshes, expected):
    assert Peer(stage._replace(steps=1), np.array([expected])).error(meshes) < 2e-6
