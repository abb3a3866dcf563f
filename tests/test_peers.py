"""The benchmark's peers and references give right answers. Nothing here is timed or compiled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.benchmarks import peer_casadi, peer_opensees, peer_scipy
from experiments.benchmarks.timing import WrongAnswer, checked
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
