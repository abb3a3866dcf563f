"""Where a user's function of u may jump, as `jnp.where(u < a, ...)` does.

Autodiff sees no slope in a comparison, although moving the jump changes the beam. So each
comparison is read as a switching function, here g(u) = u - a, as in the event location of an ODE
solver. Its roots become edges of the mesh, and move with `a` by the implicit function theorem.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, jaxpr_as_fun
from jaxtyping import Array

from jaxbeam.runtime.settings import with_default_settings

# A kink counts too, since a quotient or a test for zero can make a jump of it.
_COMPARISONS = ("lt", "le", "gt", "ge", "lt_to", "le_to", "max", "min")
_SIGNS = ("sign", "abs", "bitcast_convert_type")
_PERIODIC: dict[str, Callable[..., Array]] = {
    "floor": lambda x: jnp.sin(jnp.pi * x),
    "ceil": lambda x: jnp.sin(jnp.pi * x),
    "round": lambda x: jnp.cos(jnp.pi * x),
    "rem": lambda x, y: jnp.sin(jnp.pi * x / y),
}
_CALLS = {
    "jit": "jaxpr",
    "pjit": "jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
    "remat2": "jaxpr",
}
_OPAQUE = ("cond", "atan2")
"""These, loops and searches may jump, but show no switching function."""
_U = -1
"""Among the sources of a value; the others are the numbers of constants."""
_GRID = np.linspace(0, 1, 2049)
_HALVINGS = 44  # from the grid down to rounding
# The room for roots must be fixed before the numbers are known.
_ROOTS_OF_A_COMPARISON, _ROOTS_OF_A_PERIOD, _LEAST_ROOM, _MOST_ROOM = 2, 32, 8, 128
_LEAST_JUMP = 1e-6
"""Relative to the function. After the halvings a steep but smooth one changes far less."""


class Switching(NamedTuple):
    """What can be told of a function's jumps without its numbers."""

    room: int = 0
    """For so many roots."""
    steering: tuple[int, ...] = ()
    """The constants on which the place of a jump may depend."""


def _is_of(kind: type, variables: Sequence[Any]) -> bool:
    return any(jnp.issubdtype(variable.aval.dtype, kind) for variable in variables)


class _Reading:
    """One run through a function, which keeps the values of its switching functions."""

    def __init__(self, program: Jaxpr, constants: Sequence[Array], u: Array) -> None:
        self.levels: list[Array] = []
        self.room, self.steering = 0, set[int]()
        given = [(value, frozenset([index])) for index, value in enumerate(constants)]
        self._run(program, [*given, (u, frozenset([_U]))])

    def _run(self, program: Jaxpr, given: list[Any]) -> list[Any]:
        """Each value goes with the set of its sources."""
        known = dict(zip([*program.constvars, *program.invars], given, strict=True))

        def read(name: Any) -> tuple[Any, frozenset[int]]:
            return (name.val, frozenset()) if isinstance(name, Literal) else known[name]

        for step in program.eqns:
            results = self._step(step, [read(name) for name in step.invars])
            known |= dict(zip(step.outvars, results, strict=True))
        return [read(name) for name in program.outvars]

    def _step(self, step: JaxprEqn, given: list[Any]) -> list[Any]:
        if (inner := step.params.get(_CALLS.get(step.primitive.name, ""))) is not None:
            own = [(value, frozenset()) for value in getattr(inner, "consts", ())]
            return self._run(getattr(inner, "jaxpr", inner), own + given)
        values, sources = [value for value, _ in given], frozenset().union(*(s for _, s in given))
        if _U in sources and self._note(step, values):
            self.steering |= sources - {_U}
        results = step.primitive.bind(*values, **step.params)
        return [(r, sources) for r in (results if step.primitive.multiple_results else [results])]

    def _note(self, step: JaxprEqn, values: list[Any]) -> bool:
        """Whether this step may jump."""
        name, takes_float = step.primitive.name, _is_of(jnp.floating, step.invars)
        # Whatever this JAX calls it, an index that is found from a number jumps as that moves.
        finds_index = takes_float and _is_of(jnp.integer, step.outvars)
        if finds_index and name == "convert_element_type":
            name = "floor"
        is_opaque = name in _OPAQUE or (finds_index and name not in (*_PERIODIC, *_SIGNS))
        if is_opaque or any(isinstance(p, Jaxpr | ClosedJaxpr) for p in step.params.values()):
            self.room += 1
            return True
        if not _is_of(jnp.floating, step.invars[:1]):
            return False
        if name in _PERIODIC:
            level, roots = _PERIODIC[name](*values), _ROOTS_OF_A_PERIOD
        elif name in _COMPARISONS or name in _SIGNS:
            level, roots = values[0] - sum(values[1:]), _ROOTS_OF_A_COMPARISON
        else:
            return False
        self.levels.append(jnp.ravel(level).astype(float))
        self.room += roots * jnp.size(level)
        return True


@with_default_settings
def switching_of(program: Jaxpr, constants: Sequence[Array]) -> Switching:
    readings = []
    jax.eval_shape(lambda *given: readings.append(_Reading(program, *given)), constants, _GRID[0])
    room = readings[0].room and int(np.clip(readings[0].room, _LEAST_ROOM, _MOST_ROOM))
    return Switching(room, tuple(sorted(readings[0].steering)))


def _halved(keeps_left: Callable[..., Array], low: Array, high: Array) -> tuple[Array, Array]:
    def halve(span: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        middle = (span[0] + span[1]) / 2
        left = keeps_left(span[0], middle, span[1])
        return (jnp.where(left, span[0], middle), jnp.where(left, middle, span[1])), None

    return lax.scan(halve, (low, high), length=_HALVINGS)[0]


def _roots(program: Jaxpr, room: int, constants: Sequence[Array]) -> Array:
    def levels(constants: Sequence[Array], u: Array) -> Array:
        return jnp.concatenate([jnp.ones(1), *_Reading(program, constants, u).levels])

    fixed = lax.stop_gradient(constants)
    survey = jax.vmap(partial(levels, fixed))(jnp.asarray(_GRID))
    changes = (survey[:-1] > 0) != (survey[1:] > 0)
    cell, which = jnp.nonzero(changes, size=room)

    def own(constants: Sequence[Array], u: Array) -> Array:
        return jax.vmap(lambda u, which: levels(constants, u)[which])(u, which)

    first, last = survey[cell, which], survey[cell + 1, which]
    low, high = _halved(
        lambda _, middle, __: (own(fixed, middle) > 0) != (first > 0),
        *(jnp.asarray(_GRID)[cell + side] for side in (0, 1)),
    )
    # A switching function that itself jumps across zero does so at the root of another.
    found = (np.arange(room) < changes.sum()) & (abs(own(fixed, low)) <= 1e-6 * abs(last - first))
    found &= (low > 1e-10) & (high < 1 - 1e-10)
    # Room that is not needed goes to edges that do no harm, off any round number.
    places = jnp.where(found, high, (np.arange(room) + 1 / np.e) / room)

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones(room))
        return change / jnp.where(slope == 0, 1.0, slope)

    def residual(u: Array) -> Array:
        return jnp.where(found, own(constants, u), u - places)

    return lax.custom_root(residual, places, lambda _, guess: guess, divide)


def _hides_a_jump(program: Jaxpr, constants: Sequence[Array], roots: Array) -> Array:
    """Whether the function jumps where there is no root, by bisection of all its changes."""
    function = jax.vmap(lambda u: jaxpr_as_fun(ClosedJaxpr(program, constants))(u)[0])

    def changes_on_the_left(*places: Array) -> Array:
        first, middle, last = function(jnp.concatenate(places)).reshape(3, -1)
        return abs(middle - first) > abs(last - middle)

    low, high = _halved(changes_on_the_left, jnp.asarray(_GRID[:-1]), jnp.asarray(_GRID[1:]))
    before, after = function(jnp.append(low, high)).reshape(2, -1)
    unknown = abs(high[:, None] - jnp.append(roots, np.arange(2.0))).min(axis=1) > 1e-9
    return (unknown & (abs(after - before) > _LEAST_JUMP * abs(before).max())).any()


def hides_a_jump(program: Jaxpr, switching: Switching, constants: Sequence[Array]) -> Array:
    constants = lax.stop_gradient(constants)
    return _hides_a_jump(program, constants, _roots(program, switching.room, constants))


def places_of_jumps(program: Jaxpr, switching: Switching, constants: Sequence[Array]) -> Array:
    """If a jump that could not be located may move, their derivatives are NaN rather than wrong."""

    @jax.custom_jvp
    def guarded(roots: Array, constants: Sequence[Array]) -> Array:
        return roots

    @partial(guarded.defjvp, symbolic_zeros=True)
    @with_default_settings
    def _(given: tuple[Array, Sequence[Array]], changes: Any) -> tuple[Array, Array]:
        change = jnp.zeros(switching.room) if type(changes[0]) is SymbolicZero else changes[0]
        steering = [changes[1][index] for index in switching.steering]
        if moving := [part.sum() for part in steering if type(part) is not SymbolicZero]:
            roots, fixed = lax.stop_gradient(given)
            hidden = _hides_a_jump(program, fixed, roots)
            change += jnp.where(hidden, jnp.nan, 0.0) * sum(moving)
        return guarded(*given), change

    return guarded(_roots(program, switching.room, constants), constants)
