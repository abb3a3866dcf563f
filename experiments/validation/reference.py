"""Follow a part's path with finite elements, and extrapolate their results to a fine mesh."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from experiments.validation.finite_elements import Model, NoEquilibrium, State, Tangent

LARGEST_STRETCH = 0.02
_LARGEST_TURN_A_STEP = 0.3
_LARGEST_BEND = 0.35
"""Of one element of the coarsest mesh, in radians."""
_FINEST = 64
Results = dict[str, np.ndarray]


class Followed(NamedTuple):
    state: State
    is_critical: bool
    """Whether the path ends or turns unstable there."""


def follow(model: Model, within_reason: bool = False, least_step: float = 2e-3) -> Followed:
    """From rest to the full load, or to a critical point.

    `within_reason` stops it before a beam stretches far, or curls more than the mesh can show.
    A strut that is all but straight looks like a bifurcation, unless `least_step` is small.
    """
    state, step, beams = model.at_rest(), 0.25, slice(model.firsts[-1])
    lengths = np.linalg.norm(model.elements.chord[beams], axis=1)
    while state.factor < 1:
        if step < max(least_step * state.factor, 1e-9):
            return Followed(state, True)
        with suppress(NoEquilibrium):
            found, tangent = model.equilibrium(state, min(state.factor + step, 1.0), most=6)
            turn = (found.rotation * state.rotation.inv()).magnitude().max()
            unstable = tangent.unstable_directions()
            # Without a potential, only the sign of the determinant means anything.
            is_stable = not (unstable if model.part.is_conservative else unstable % 2)
            # A shallow arch snaps through a small angle, so steps are small beside the turns too.
            allowed = min(_LARGEST_TURN_A_STEP, 0.01 + state.rotation.magnitude().max())
            if turn < allowed and is_stable:
                stretch = abs(tangent.strains[beams, 0] / lengths).max()
                bend = abs(tangent.strains[beams, 3:]).max() * model.fineness
                excess = max(stretch / LARGEST_STRETCH, bend / _LARGEST_BEND) * within_reason
                if excess <= 1:
                    state, step = found, step * min(2.0, 0.7 * allowed / (turn + 1e-9))
                    if excess > 0.7:
                        break
                    continue
        step = min(step, 1 - state.factor) / 3
    return Followed(state, False)


def along(model: Model, state: State, index: int) -> tuple[np.ndarray, Rotation]:
    """The displacement and the rotation at the ends of one beam's elements."""
    own = slice(*model.firsts[index : index + 2])
    nodes, arms = (np.concatenate([a[own, 0], a[own, 1][-1:]]) for a in model.elements[:2])
    rotation = state.rotation[nodes]
    return state.displacement[nodes] + rotation.apply(arms) - arms, rotation


def halved(model: Model, state: State) -> tuple[Model, State]:
    """A mesh twice as fine, and a start for Newton's method on it."""
    finer, bodies = Model(model.part, 2 * model.fineness), len(model.bodies)
    moved, turns, beams = [], [], model.firsts[-1]
    for index, count in enumerate(model.counts):
        displacement, rotation = along(model, state, index)
        places, edges = np.arange(1, 2 * count) / 2, np.arange(count + 1)
        moved.append(np.stack([np.interp(places, edges, own) for own in displacement.T], axis=1))
        turns.append(Slerp(edges, rotation)(places))
    loads = state.section_loads
    return finer, State(
        state.factor,
        np.concatenate([*moved, state.displacement[-bodies:]]),
        Rotation.concatenate([*turns, state.rotation[-bodies:]]),
        np.concatenate([np.repeat(loads[:beams], 2, axis=0), loads[beams:]]),
    )


def _on_ends(state: State, tangent: Tangent) -> np.ndarray:
    """The force and the moment that the node puts on each end of each element."""
    # The loads that Newton's method carries are free of the rounding in a stiff element's strain.
    acting = np.einsum("eij,ei->ej", tangent.rates, state.section_loads)
    return (acting - state.factor * tangent.rate_of_work).reshape(-1, 6)


def _acting(model: Model, state: State, tangent: Tangent) -> tuple[np.ndarray, np.ndarray]:
    """With the moments about the ends themselves."""
    forces, moments = np.hsplit(_on_ends(state, tangent), 2)
    arms = state.rotation[model.elements.nodes.ravel()].apply(model.elements.arms.reshape(-1, 3))
    return forces.reshape(-1, 2, 3), (moments - np.cross(arms, forces)).reshape(-1, 2, 3)


def peak_stress(state: State, tangent: Tangent) -> float:
    """Von Mises's, at the nodes: of round wires, or of rectangles that stay in their plane."""
    model, peaks = tangent.model, []
    cos, sin = (wave(np.linspace(0, 2 * np.pi, 721))[:, None] for wave in (np.cos, np.sin))
    for index, (member, count) in enumerate(zip(model.part.members, model.counts, strict=True)):
        u, own = np.linspace(0, 1, count + 1), slice(*model.firsts[index : index + 2])
        back = (along(model, state, index)[1] * member.frames(u)).inv()
        size, (area, *_, inertia) = member.section.size_at(u), member.section.constants(u).T
        (axial, shear_y, shear_z), (torque, moment_y, moment_z) = (
            back.apply(np.vstack([-loads[own, 0], loads[own, 1][-1]])).T
            for loads in _acting(model, state, tangent)
        )
        normal = axial / area + (moment_y * sin - moment_z * cos) * size / (2 * inertia)
        shear = torque * size / (4 * inertia) + (shear_z * cos - shear_y * sin) / (0.75 * area)
        peaks.append(np.hypot(normal, 3**0.5 * shear * (member.section.shape == "circle")).max())
    return max(peaks)


def _results(model: Model, state: State, tangent: Tangent) -> Results:
    bodies, beams = [model.node_of[name] for name in model.part.bodies], model.firsts[:-1]
    (forces, moments), own = _acting(model, state, tangent), slice(model.firsts[-1])
    middles = [along(model, state, i)[0][count // 2] for i, count in enumerate(model.counts)]
    return {
        "displacement": np.vstack([state.displacement[bodies], *middles]),
        "rotation": state.rotation[bodies].as_matrix() - np.eye(3),
        "force": forces[beams, 0],
        "moment": moments[beams, 0],
        "reaction": _on_ends(state, tangent)[model.elements.nodes.ravel() == bodies[-1]].sum(
            axis=0
        ),
        "energy": (state.section_loads[own] ** 2 / model.elements.stiffness[own]).sum() / 2,
        "compliance": tangent.compliance(list(model.part.bodies)[-1]),
    }


class Estimate(NamedTuple):
    results: Results
    state: State
    """On the finest mesh so far."""
    tangent: Tangent


def ever_finer(model: Model, state: State) -> Iterator[Estimate]:
    """Romberg's extrapolation from the last three meshes, each with twice the elements."""
    found: list[Results] = []
    while True:
        state, tangent = model.equilibrium(state, state.factor, most=25)
        found.append(_results(model, state, tangent))
        if len(row := found[-3:]) == 3:
            for gain in (4, 16):
                row = [{n: b[n] + (b[n] - a[n]) / (gain - 1) for n in a} for a, b in pairwise(row)]
            yield Estimate(row[0], state, tangent)
        if model.fineness >= _FINEST:
            return
        model, state = halved(model, state)
