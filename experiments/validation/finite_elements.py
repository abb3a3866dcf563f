"""A part as two-node elements of Reissner's rod, with no code or method in common with jaxbeam.

The unknowns are the displacements and turns of the nodes, and a rigid body is one node. A joint is
an element of no length, very stiff in the directions that it holds. The error goes with even powers
of the elements' length. Newton's method carries the section loads as unknowns of their own, which
lets slender beams take long steps (the mixed integration point method of Magisano and others).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse import coo_matrix, csc_matrix
from scipy.sparse.linalg import SuperLU, splu
from scipy.spatial.transform import Rotation

from experiments.validation.parts import DIRECTIONS, Body, Joint, Member, Part

_BLOCK = 32
_HELD_BY = {"pin": (1, 1, 1, 0, 1, 1), "ball": (1, 1, 1, 0, 0, 0), "slider": (0, 1, 1, 1, 1, 1)}
_JOINT_STIFFNESS = 1e6
"""On the coarsest mesh. Its give falls with the elements' error, and is extrapolated away."""
_NEUTRAL_DRAG = 1e-6
"""In the tangent alone: a round column that has buckled can swing about its axis at no cost."""
_ACROSS_THE_PLANE = np.isin(DIRECTIONS, ("z", "rx", "ry"))


class NoEquilibrium(RuntimeError):
    pass


class Elements(NamedTuple):
    nodes: np.ndarray
    arms: np.ndarray
    """From each node to the element's end; zero but on a body."""
    frames: np.ndarray
    """Quaternions with the scalar last, as in SciPy."""
    chord: np.ndarray
    stiffness: np.ndarray
    load: np.ndarray


class State(NamedTuple):
    factor: float
    displacement: np.ndarray
    rotation: Rotation
    section_loads: np.ndarray


def _product(a: jax.Array, b: jax.Array) -> jax.Array:
    vector = a[3] * b[:3] + b[3] * a[:3] + jnp.cross(a[:3], b[:3])
    return jnp.append(vector, a[3] * b[3] - (a[:3] * b[:3]).sum())


def _swing(turn: jax.Array, vector: jax.Array) -> jax.Array:
    crossed = jnp.cross(turn[:3], vector)
    return 2 * (turn[3] * crossed + jnp.cross(turn[:3], crossed)) / (turn**2).sum()


def _shape(frames: jax.Array, chord: jax.Array) -> jax.Array:
    """The length of the axis and the turn between the ends, along the axes of the middle."""
    back = np.array([-1.0, -1.0, -1.0, 1.0])
    between = _product(frames[0] * back, frames[1])
    turn = 4 * between[:3] / (1 + between[3])
    chord += _swing(frames.sum(axis=0) * back, chord)
    return jnp.append(chord - jnp.cross(turn, jnp.cross(turn, chord)) / 24, turn)


def _deformation(change: jax.Array, own: Elements, moved: jax.Array, turns: jax.Array) -> jax.Array:
    """After a small `change` of both nodes; and last, the work of the distributed load."""
    shift, turn = change.reshape(2, 2, 3).swapaxes(0, 1)
    turn = jnp.column_stack([turn / 2, 1 - (turn**2).sum(axis=1) / 8])
    turns = jax.vmap(_product)(turn, turns)
    moved += shift + jax.vmap(_swing)(turns, own.arms)
    loaded = _shape(jax.vmap(_product)(turns, own.frames), own.chord + moved[1] - moved[0])
    return jnp.append(loaded - _shape(own.frames, own.chord), (own.load * moved).sum() / 2)


@jax.jit
@jax.vmap
def _linearised(own: Elements, moved: jax.Array, turns: jax.Array, weights: jax.Array) -> tuple:
    def gradient(change: jax.Array) -> tuple[jax.Array, jax.Array]:
        value, pull_back = jax.vjp(lambda at: _deformation(at, own, moved, turns), change)
        return pull_back(weights)[0], value

    hessian, jacobian = jax.jacfwd(gradient)(jnp.zeros(12))
    return _deformation(jnp.zeros(12), own, moved, turns), jacobian, hessian


def _skew(vector: np.ndarray) -> np.ndarray:
    return np.cross(np.eye(3), vector)


class Model:
    """With `fineness` times the elements of the coarsest mesh. Bodies are the last nodes."""

    def __init__(self, part: Part, fineness: int = 1) -> None:
        self.part, self.fineness = part, fineness
        turning = (abs(member.sweep) + abs(member.section.twist) for member in part.members)
        self.counts = [8 * fineness * int(2 + angle / 2) for angle in turning]
        self.firsts = np.cumsum([0, *self.counts])
        inner = sum(self.counts) - len(self.counts)
        self.bodies = part.bodies | {"ground": Body(np.zeros(3), DIRECTIONS)}
        self.node_of = {name: inner + index for index, name in enumerate(self.bodies)}
        self.size = inner + len(self.bodies)
        self.fixed = np.zeros((self.size, 6), bool)
        self.motion, self.spring, self.loads = np.zeros((3, self.size, 6))
        for name, body in self.bodies.items():
            node = self.node_of[name]
            self.fixed[node], self.motion[node] = body.fixed, body.motion
            self.spring[node, :3] = body.spring
            self.loads[node] = np.append(body.force * (not body.follower), body.moment)
        pieces = [*map(self._beam, range(len(part.members)), part.members)]
        pieces += map(self._joint, part.joints)
        self.elements = Elements(*map(np.concatenate, zip(*pieces, strict=True)))
        self.freedoms = (6 * self.elements.nodes[:, :, None] + np.arange(6)).reshape(-1, 12)

    def _beam(self, index: int, member: Member) -> Elements:
        count, ends = self.counts[index], (member.start, member.end)
        u, nodes = np.linspace(0, 1, count + 1), self.firsts[index] - index + np.arange(-1, count)
        nodes[[0, -1]] = [self.node_of[name] for name in ends]
        points, arms, length = member.points(u), np.zeros((count + 1, 3)), member.length / count
        arms[[0, -1]] = points[[0, -1]] - [self.bodies[name].at for name in ends]
        self.loads[nodes[count // 2], :3] = member.force
        frames = member.frames(u).as_quat()
        frames[1:] *= np.cumprod(np.sign((frames[1:] * frames[:-1]).sum(axis=1)))[:, None]
        return Elements(
            *(np.stack([own[:-1], own[1:]], axis=1) for own in (nodes, arms, frames)),
            chord=np.diff(points, axis=0),
            stiffness=self.part.modulus * member.section.constants((u[1:] + u[:-1]) / 2) / length,
            load=np.tile(member.line_load * length, (count, 1)),
        )

    def _joint(self, joint: Joint) -> Elements:
        pair = joint.first, joint.second
        frame = Rotation.align_vectors(joint.axis, [1.0, 0.0, 0.0])[0].as_quat()
        nodes, arms = [self.node_of[n] for n in pair], [joint.at - self.bodies[n].at for n in pair]
        stiffness = _JOINT_STIFFNESS * self.fineness**2 * np.array(_HELD_BY[joint.kind])
        rows = nodes, arms, [frame, frame], np.zeros(3), stiffness, np.zeros(3)
        return Elements(*(np.array([row]) for row in rows))

    def at_rest(self) -> State:
        rest = np.zeros((self.size, 3)), Rotation.identity(self.size)
        return State(0.0, *rest, np.zeros((len(self.freedoms), 6)))

    def free(self, in_space: bool = False) -> np.ndarray:
        return ~(self.fixed | _ACROSS_THE_PLANE * (self.part.is_planar and not in_space)).ravel()

    def linearise(self, state: State) -> "Tangent":
        return Tangent(self, state)

    def of_elements(self, state: State) -> list[np.ndarray]:
        """In blocks of one size, so that one compiled program serves all meshes."""
        count, nodes = len(self.freedoms), self.elements.nodes
        turns = state.rotation.as_quat()[nodes]
        turns[:, 1] *= np.where((turns[:, 0] * turns[:, 1]).sum(axis=1) < 0, -1, 1)[:, None]
        weights = np.column_stack([state.section_loads, np.full(count, -state.factor)])
        given = self.elements, state.displacement[nodes], turns, weights
        rows = np.arange(count + -count % _BLOCK).reshape(-1, _BLOCK) % count
        blocks = [_linearised(*jax.tree.map(lambda a, at=at: a[at], given)) for at in rows]
        return [np.concatenate(own)[:count] for own in zip(*blocks, strict=True)]

    def equilibrium(self, state: State, factor: float, most: int = 12) -> tuple[State, "Tangent"]:
        """By Newton's method."""
        free = self.free()
        for _ in range(most):
            change = (factor - state.factor) * self.motion.ravel()
            tangent = self.linearise(state := state._replace(factor=factor))
            missing = tangent.residual + tangent.matrix @ change
            change[free] = tangent.factorised(free).solve(-missing[free])
            if not (size := abs(change).max()) < 2:
                break
            strains = tangent.strains + np.einsum(
                "eij,ej->ei", tangent.rates, change[self.freedoms]
            )
            shift, turn = np.hsplit(change.reshape(-1, 6), 2)
            state = State(
                factor,
                state.displacement + shift,
                Rotation.from_rotvec(turn) * state.rotation,
                self.elements.stiffness * strains,
            )
            if size < 1e-9 + 1e-7 * abs(state.displacement).max():
                return state, tangent
        raise NoEquilibrium(f"The elements find no equilibrium at load factor {factor:.4g}.")


class Tangent:
    """The equations of a model, linearised at a state."""

    def __init__(self, model: Model, state: State) -> None:
        self.model, self._factors = model, {}
        values, jacobians, hessians = model.of_elements(state)
        self.strains, self.rates, stiffness = (
            values[:, :6],
            jacobians[:, :6],
            model.elements.stiffness,
        )
        self.rate_of_work = jacobians[:, 6]
        forces = np.einsum("eij,ei->ej", self.rates, stiffness * self.strains)
        forces -= state.factor * self.rate_of_work
        own = (
            model.spring * np.pad(state.displacement, ((0, 0), (0, 3))) - state.factor * model.loads
        )
        nodal = np.eye(6) * (model.spring[:, None] + _NEUTRAL_DRAG / model.size)
        for name, body in model.part.bodies.items():
            node = model.node_of[name]
            if body.follower:
                own[node, :3] -= (force := state.factor * state.rotation[node].apply(body.force))
                nodal[node, :3, 3:] += _skew(force)
            # Turns do not commute, which a moment that keeps its direction feels.
            nodal[node, 3:, 3:] -= _skew(state.factor * body.moment) / 2
        self.residual = own.ravel() + np.bincount(model.freedoms.ravel(), forces.ravel(), own.size)
        blocks = hessians + self.rates.swapaxes(1, 2) @ (stiffness[:, :, None] * self.rates)
        self.matrix = _assembled(blocks, model.freedoms, own.size)
        self.matrix += _assembled(nodal, np.arange(own.size).reshape(-1, 6), own.size)

    def factorised(self, free: np.ndarray) -> SuperLU:
        """Without pivoting, so that the diagonal has the signs of the eigenvalues."""
        if (key := free.tobytes()) not in self._factors:
            try:
                self._factors[key] = splu(self.matrix[free][:, free], "NATURAL", 0.0)
            except RuntimeError as error:
                raise NoEquilibrium("The elements' stiffness is singular.") from error
        return self._factors[key]

    def unstable_directions(self, in_space: bool = False) -> int:
        """Across the plane a moment is taken to be semitangential, which has a potential."""
        factors = self.factorised(free := self.model.free(in_space))
        if in_space:
            factors = splu((self.matrix + self.matrix.T)[free][:, free], "NATURAL", 0.0)
        return int((factors.U.diagonal() < 0).sum())

    def compliance(self, body: str) -> np.ndarray:
        free, loads = self.model.free(in_space=True), np.zeros((self.model.size, 6, 6))
        loads[self.model.node_of[body]] = np.eye(6)
        loads = loads.reshape(-1, 6)[free]
        return loads.T @ self.factorised(free).solve(loads)


def _assembled(blocks: np.ndarray, freedoms: np.ndarray, size: int) -> csc_matrix:
    rows, columns = np.broadcast_arrays(freedoms[:, :, None], freedoms[:, None])
    return coo_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size)).tocsc()
