"""Two members that meet at nodes, given to the core as plain arrays, against closed forms.

Lengths and the bending stiffness are 1. No member can stretch, so none has a stiffness matrix.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from experiments.validation.elastica import exact_curve
from jaxbeam.continuation.following import follow
from jaxbeam.continuation.path import Outcome
from jaxbeam.rods.planar import PlanarRod
from jaxbeam.rods.rod import Local, Nodes, PointLoad, Restraint, Scales
from jaxbeam.rods.spatial import SpatialRod
from jaxbeam.shooting.implicit import as_roots
from jaxbeam.shooting.problem import Segment
from jaxbeam.shooting.stages import STAGES

SEGMENTS = 15
"""Of each member. One more holds the load on its end, and another parts it from the next."""
ROOM = 2 * SEGMENTS + 3
FREE, PINNED, CLAMPED = np.zeros(6, bool), np.arange(6) < 3, np.ones(6, bool)
X, Y, Z = np.eye(3)
TORSION = 1.3
"""EI / GJ."""


def frame(spans, ends, supports, forces, arms=None, theory=PlanarRod):
    """Each member runs along its span between two of the nodes, and has a force on its end."""
    member = np.arange(ROOM) // (SEGMENTS + 2)
    place = np.arange(ROOM) % (SEGMENTS + 2)
    lengths = np.linalg.norm(spans, axis=1)
    tangent = (spans / lengths[:, None])[member]
    rigid, bending = np.zeros((ROOM, 3)), np.tile([TORSION, 1, 1], (ROOM, 1))
    local = Local(tangent, np.cross(Z, tangent), rigid, bending, np.zeros((ROOM, 2, 3)))
    local = jax.tree.map(lambda array: np.repeat(array[:, None], STAGES, axis=1), local)
    arms = np.zeros((4, 3)) if arms is None else np.array(arms, float)
    at_end = (place == SEGMENTS)[:, None]
    force = (at_end * jnp.array(forces, float)[member])[:, None] * np.array([[0], [1]])
    jump = PointLoad(force, 0 * force, 0 * force, at_end * arms[1::2][member])
    nodes = max(ends) + 1
    held = np.array([*supports, *[FREE] * (nodes - len(supports))])
    return theory(
        segments=Segment((place < SEGMENTS) * lengths[member] / SEGMENTS, jump, local),
        members=np.array([[0, SEGMENTS + 1], [SEGMENTS + 2, ROOM]]),
        conservative=np.True_,
        box=None,
        nodes=Nodes(
            Restraint(held, np.zeros((nodes, 6)), np.zeros((nodes, 2, 6))), np.array(ends), arms
        ),
        interior=None,
        scales=Scales(np.float64(1), np.float64(1)),
        preloading=np.False_,
        shrinking=None,
        reads_rotation_vector=False,
    )


def followed(rod, steps=1, whole_path=False):
    rest, stops = np.zeros((ROOM + 1, rod.size)), np.linspace(0, 1, steps + 1)
    path = follow(rod, rest, stops, np.float64(1e-8), whole_path)
    assert path.outcome == Outcome.FINISHED
    return path


def test_a_cantilever_cut_in_two_at_a_free_node_is_the_elastica():
    # The outer member is listed first, and the node lies off the centerline.
    arms = [0.2 * Y, 0 * Y, 0 * Y, 0.2 * Y]
    rod = frame([0.6 * X, 0.4 * X], [1, 2, 0, 1], [CLAMPED], [10 * Y, 0 * Y], arms)
    tips = followed(rod, steps=10).states[1:, SEGMENTS + 1, 1]
    assert_allclose(tips, exact_curve(np.arange(1.0, 11.0)), rtol=1e-8)


def test_an_angle_frame_bends_as_by_castigliano_and_so_does_its_derivative():
    a, b, force = 0.7, 0.4, 1e-9

    def corner(forces):
        return frame([a * Y, b * X], [0, 1, 1, 2], [CLAMPED], [0 * Y, forces])

    path = followed(corner(force * Y))

    def tip(forces):
        return as_roots(corner(forces), path.loads, jnp.asarray(path.states))[-1, -1, :2]

    compliance = np.array([[a**3 / 3, -(a**2) * b / 2], [-(a**2) * b / 2, b**3 / 3 + a * b**2]])
    assert_allclose(tip(force * Y), force * compliance[1], rtol=1e-7)
    for derivative in (jax.jacfwd, jax.jacrev):
        assert_allclose(jax.jit(derivative(tip))(force * Y)[:, :2], compliance, rtol=1e-7)


@pytest.mark.slow
def test_an_angle_frame_bends_and_twists_out_of_its_plane():
    a, b, force = 0.7, 0.4, 1e-6
    rod = frame([a * Y, b * X], [0, 1, 1, 2], [CLAMPED], [0 * Z, force * Z], theory=SpatialRod)
    expected = force * (a**3 / 3 + b**3 / 3 + TORSION * a * b**2)
    assert_allclose(followed(rod).states[-1, -1, 2], expected, rtol=1e-8)


def first_critical_load(rod, load):
    path = followed(rod, whole_path=True)
    assert path.critical.found >= 1
    return load * path.critical.loads[0]


def test_roordas_frame_buckles_at_koiters_load():
    rod = frame([Y, X], [0, 2, 2, 1], [PINNED, PINNED], [-15 * Y, 0 * Y])
    root = brentq(lambda k: np.tan(k) - 3 * k / (3 + k**2), 3.3, 4.2)
    assert_allclose(root**2, 13.886, rtol=1e-4)
    assert_allclose(first_critical_load(rod, 15), root**2, rtol=1e-6)


def test_a_parallelogram_under_a_rigid_stage_sways_at_the_load_of_two_guided_columns():
    arms = [0 * X, 0.3 * X, 0 * X, -0.3 * X]
    rod = frame([Y, Y], [0, 2, 1, 2], [CLAMPED, CLAMPED], [-25 * Y, 0 * Y], arms)
    assert_allclose(first_critical_load(rod, 25), 2 * np.pi**2, rtol=1e-6)


def test_modes_in_which_no_node_moves_are_counted():
    """Two clamped columns side by side: the determinant of their double root keeps its sign."""
    guided = CLAMPED & (np.arange(6) != 1)
    rod = frame([Y, Y], [0, 1, 2, 3], [CLAMPED, guided] * 2, [-45 * Y, -45 * Y])
    assert_allclose(first_critical_load(rod, 45), 4 * np.pi**2, rtol=1e-6)
