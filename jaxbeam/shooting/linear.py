"""Small motions about a solution, as a linear problem in positions q and their forces p.

    (q, p)' = A(s) (q, p) - λ (0, B(s) q)

A holds the stiffness and B the mass, so that λ is the square of a frequency. Both are known as
polynomials on the solution's segments. The error of a step grows with the phase that a wave covers
in it, so each segment is cut into as many pieces as λ needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.runtime.arrays import aligned, constant, count_below, is_traced, pick, xp
from jaxbeam.runtime.native import largest, product
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import dense
from jaxbeam.shooting.links import Links
from jaxbeam.shooting.problem import Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stages import ERROR_ORDER, STAGE_FRACTIONS

_PHASE, _LONGEST_PHASE = 0.7, 1.1
"""In radians. Dopri8 errs by 1e-9 over the first; a piece is stable by itself below π/2."""

MOST_PIECES = 2**15
"""That known numbers are given room for; enough for the thousandth mode of a beam."""


class Coefficients(NamedTuple):
    """Of `static` · state - λ `mass` · positions, of which the second fills the last rows."""

    static: Float[Array, "*place row column"]
    mass: Float[Array, "*place last_row position"]


class Pencil(NamedTuple):
    """The linear problem on the segments of a solution, for any λ."""

    widths: Float[Array, " segment"]
    variation: Float[Array, " segment"]
    """How much the coefficients change across each, as a phase."""
    nodes: Coefficients
    jumps: Float[Array, "segment n n"]
    """What is added to the state as it enters each."""
    ends: Coefficients
    """The columns are the end's state, and the positions of any hub."""
    members: Int[Array, "member 2"]
    links: Links | None
    tolerance: Scalar
    is_length: Bool[Array, " position"]
    """The others are angles."""


def with_numbers(
    of_floats: Callable[[Array], Array], pencil: Pencil, of_others: Callable[[Array], Array]
) -> Pencil:
    return jax.tree.map(lambda a: (of_floats if a.dtype.kind == "f" else of_others)(a), pencil)


def _times(matrix: Array, vector: Array) -> Array:
    """Both may have further axes, last."""
    terms = [matrix[:, column] * vector[column] for column in range(matrix.shape[1])]
    return sum(terms[1:], terms[0])


class LinearProblem(Problem):
    """A pencil on a mesh of its own. Its load is λ."""

    edges: Int[Array, " solution_edge"]
    """Those that lie on the edges of the solution."""
    is_resolved: Bool[Array, ""]
    """Whether it had room for all its pieces. If not, it means nothing."""

    @property
    def freedoms(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.ends.mass.shape[-1]

    @property
    def at_rest(self) -> States:
        return xp.zeros((self.capacity + 1, 2 * self.freedoms))

    def slope(self, state: State, coefficients: Coefficients, load: Scalar) -> State:
        rates, d = _times(coefficients.static, state), self.freedoms
        return jnp.concatenate([rates[:d], rates[d:] - load * _times(coefficients.mass, state)])

    def after_jump(self, state: State, jump: Array, load: Scalar) -> State:
        return state + product(jump, state[:, None])[:, 0]

    def end_conditions(
        self, end: Coefficients, state: State, hub: Array | None, load: Scalar
    ) -> Array:
        given = state if hub is None else jnp.append(state, hub)
        return _times(end.static, given) - load * _times(end.mass, state)

    def magnitude(self, states: States) -> State:
        return largest(states, axis=0) + 1e-100

    def reach(self, change: States) -> Scalar:
        return jnp.zeros(())


def balanced(pencil: Pencil, level: Scalar) -> Pencil:
    """In units of the length of a bending wave at this λ, with each force still conjugate.

    In those of the whole beam, rounding would spoil the count from about the twentieth mode on.
    """
    sizes = constant(level) ** xp.where(pencil.is_length, 3 / 8, 1 / 8)
    state, d = xp.concatenate([sizes, 1 / sizes]), sizes.size
    (static, mass), ends, pairs = pencil.nodes, pencil.ends, sizes[:, None] * sizes
    rows = xp.tile(sizes, ends.mass.shape[1] // d)[:, None]
    columns = xp.concatenate([state, sizes])[: ends.static.shape[2]]
    return pencil._replace(
        nodes=Coefficients(static * (state[:, None] / state), mass / pairs),
        jumps=pencil.jumps * (state[:, None] / state),
        ends=Coefficients(ends.static / (rows * columns), ends.mass / (rows * sizes)),
    )


def _pieces(pencil: Pencil, level: Scalar) -> Int[Array, " segment"]:
    """For λ up to `level`. The traces of a matrix's powers tell its eigenvalues, in any units."""
    static, mass = (table[:, dense.NODES // 2] for table in pencil.nodes)
    matrix = static - level * xp.pad(mass, ((0, 0), (mass.shape[1], 0), (0, mass.shape[1])))
    square = matrix @ matrix
    powers = {2: square, 4: square @ square, 6: square @ square @ square}
    waves = [abs(xp.trace(m, axis1=1, axis2=2) / 2) ** (1 / k) for k, m in powers.items()]
    allowed = xp.minimum(_PHASE * (pencil.tolerance / 1e-8) ** (1 / ERROR_ORDER), _LONGEST_PHASE)
    phases = xp.stack(waves).max(axis=0) * pencil.widths + (pencil.widths > 0) * pencil.variation
    counts = xp.clip(xp.ceil(xp.nan_to_num(phases / allowed, nan=np.inf)), 1, 2 * MOST_PIECES)
    return xp.where(np.arange(len(counts)) < pencil.members[-1, 1], counts, 0).astype(int)


def _in_use(pencil: Pencil) -> Pencil:
    own = {name: getattr(pencil, name) for name in ("widths", "variation", "nodes", "jumps")}
    return pencil._replace(**jax.tree.map(lambda array: array[: pencil.members[-1, 1]], own))


def _owners(edges: Array, pieces: int) -> tuple[Array, Array, Array]:
    """Of each piece its segment, its place among that one's pieces, and how many those are."""
    owner = xp.minimum(count_below(edges[1:], np.arange(pieces) + 1), edges.size - 2)
    return owner, np.arange(pieces) - pick(edges, owner), xp.maximum(pick(xp.diff(edges), owner), 1)


def tabulated(pencil: Pencil, edges: Array, pieces: int, fractions: np.ndarray) -> Coefficients:
    """At these fractions of each of the first `pieces`, of the mesh that has these `edges`."""
    owner, position, count = _owners(edges, pieces)
    weights = dense.interpolation((position[:, None] + fractions) / count[:, None])

    def interpolated(table: Array) -> Array:
        values = weights @ pick(table, owner).reshape(pieces, dense.NODES, -1)
        return values.reshape(*values.shape[:2], *table.shape[2:])

    return Coefficients(*map(interpolated, pencil.nodes))


def with_room(array: Array, capacity: int) -> Array:
    """For known numbers."""
    padded = aligned((capacity, *array.shape[1:]))
    padded[: len(array)] = array
    return xp.asarray(padded)


def divided(pencil: Pencil, level: Scalar, room: int) -> LinearProblem:
    """Fine enough for λ up to `level` in size.

    Traced numbers have `room` for so many pieces. Known ones have that of the solution, and more
    as needed.
    """
    is_known, segments = is_outermost() and not is_traced(pencil), len(pencil.widths)
    pencil = _in_use(pencil) if is_known else pencil
    counts, capacity = _pieces(constant(pencil), constant(level)), room
    if is_known:
        capacity = segments
        while capacity < counts.sum() <= MOST_PIECES:
            capacity *= 2
    is_resolved = counts.sum() <= capacity
    edges = xp.append(0, xp.cumsum(xp.where(is_resolved, counts, xp.minimum(counts, 1))))
    pieces = int(edges[-1]) if is_known else capacity
    owner, position, count = _owners(edges, pieces)
    widths = xp.where(position < count, pick(pencil.widths, owner) / count, 0.0)
    jumps = pick(pencil.jumps, owner) * (position == 0)[:, None, None]
    parts = Segment(widths, widths, jumps, tabulated(pencil, edges, pieces, STAGE_FRACTIONS))
    return LinearProblem(
        segments=jax.tree.map(lambda a: with_room(a, capacity), parts) if is_known else parts,
        members=pick(edges, pencil.members),
        ends=pencil.ends,
        links=pencil.links,
        conservative=xp.array(True),
        box=None,
        edges=pick(edges, np.minimum(np.arange(segments + 1), edges.size - 1)),
        is_resolved=xp.asarray(is_resolved),
    )
