"""Quantities that vary along the beam."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from equinox import Module, field, tree_at
from jax import lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jaxtyping import Array

from jaxbeam.model import cubic, jumps
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.keys import MAX_POINTS, Dimension, choice, numbers
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_array, expect_64_bits, is_zero, optional_array
from jaxbeam.runtime.arrays import is_traced, pick, xp
from jaxbeam.runtime.compiling import jit_at_once
from jaxbeam.runtime.settings import with_default_settings

INTERPOLATIONS = ("linear", "spline", "step")
_FORMULA_BATCH = 1024
"""A user's function is compiled for this many places, whatever the mesh."""


class Profile(Table):
    """A quantity that varies along a beam, over the share `u` of its unloaded length.

    Wherever a profile is wanted, a number, a list or a JAX function of `u` will do too.

    Args:
        values: Up to 10,000 numbers, in the unit of the quantity.
        u: Their places, which rise from 0 to 1; evenly spaced by default. For n steps it lists the
            n + 1 edges.
        interpolation: `"linear"` joins the values with straight lines. `"spline"` joins them
            smoothly and never overshoots them (PCHIP). `"step"` holds n values on n intervals.

    Example:
        >>> stepped = jb.Profile([0.002, 0.001], u=[0, 0.3, 1], interpolation="step")
        >>> section = jb.Rectangle(thickness=stepped, width=0.012)
    """

    values: Array = field(converter=as_array)
    _: KW_ONLY
    u: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.NUMBER)
    )
    interpolation: str = field(default="linear", static=True, metadata=choice(*INTERPOLATIONS))

    def __check_init__(self) -> None:
        if self.values.ndim > 1 or not 1 <= self.values.size <= MAX_POINTS:
            raise refusal("", f"must be one value, or a list of 1 to {MAX_POINTS:,} values.")
        if self.u is not None and self.u.size != self._knot_count:
            edges = "edges of the steps" if self.interpolation == "step" else "places"
            raise refusal(
                "u",
                f"has {self.u.size} entries; for these {self.values.size} values "
                f"it must list {self._knot_count} {edges}.",
            )

    def _rules(self) -> Iterator[Rule]:
        if (u := self.u) is not None:
            spans = (abs(u[0]) < 1e-12) & (abs(u[-1] - 1) < 1e-12)
            yield Rule("u", spans & (u[1:] > u[:-1]).all(), "must rise from 0 to 1.")

    @property
    def _knot_count(self) -> int:
        return self.values.size + (self.interpolation == "step")

    def _knots(self) -> Array | np.ndarray:
        return np.linspace(0, 1, self._knot_count) if self.u is None else self.u

    def _at(self, u: Array) -> Array:
        values, knots = self.values, xp.asarray(self._knots())
        if values.size == 1:
            return xp.broadcast_to(values.reshape(()), np.shape(u))
        if self.interpolation == "spline":
            return cubic.hermite(knots, values, cubic.monotone_slopes(knots, values), u)[0]
        index = cubic.locate(knots, u)
        if self.interpolation == "step":
            return pick(values, index)
        slopes = xp.diff(values) / xp.diff(knots)
        return pick(values, index) + pick(slopes, index) * (u - pick(knots, index))

    def __call__(self, u: Array) -> Array:
        """Evaluate the profile.

        Args:
            u: A place from 0 to 1, or an array of them.

        Returns:
            The value at each place.

        Example:
            >>> print(jb.Profile([4.0, 2.0])(np.array([0, 0.25, 1])))
            [4.  3.5 2. ]
        """
        return jnp.asarray(self._at(u))


@with_default_settings
def _refuse_hidden_jumps(program: Any, switching: jumps.Switching, constants: list[Array]) -> None:
    """Under `grad` alone the numbers are known, so the NaN that would follow can be explained."""
    if not is_traced([constants[index] for index in switching.steering]):
        return
    if is_traced(known := lax.stop_gradient(constants)):
        return
    if not is_traced(hidden := jumps.hides_a_jump(program, switching, known)) and hidden:
        raise refusal(
            "",
            "jumps at a place that depends on a parameter, in a way that derivatives cannot "
            'follow. Give a stepped profile: Profile(values, u=edges, interpolation="step").',
        )


class Formula(Module):
    """A JAX function of `u`, frozen as it was when given, with what it closes over as leaves."""

    program: Any = field(static=True)
    constants: list[Array]
    switching: jumps.Switching = field(static=True)
    breaks: Array | None
    """Where it is not smooth, if its maker knows; otherwise `switching` finds its jumps."""
    gain: Array
    shift: Array

    def __init__(self, function: Callable[[Array], Any], breaks: Array | None = None) -> None:
        expect_64_bits()

        def scalar(u: Array) -> Array:
            return jnp.reshape(as_array(function(u)), ())

        try:
            traced = jax.make_jaxpr(scalar)(np.zeros(()))
        except CaseError:
            raise
        except (TypeError, ValueError) as error:
            remedy = "write it with jax.numpy, and with jnp.where in place of if"
            raise refusal("", f"must be a function from one number u to one; {remedy}.") from error
        self.program, self.constants = traced.jaxpr, list(traced.consts)
        self.breaks, self.gain, self.shift = breaks, as_array(1.0), as_array(0.0)
        self.switching = jumps.Switching()
        if breaks is None:
            self.switching = jumps.switching_of(self.program, self.constants)
            _refuse_hidden_jumps(self.program, self.switching, self.constants)

    def __call__(self, u: Array) -> Array:
        scalar = jaxpr_as_fun(ClosedJaxpr(self.program, self.constants))
        values = jnp.vectorize(lambda u: scalar(u)[0])(jnp.asarray(u, dtype=jnp.float64))
        return values * self.gain + self.shift

    def __repr__(self) -> str:
        return "a function of u"


Varying = Profile | Formula


@jit_at_once
def _formula_at(formula: Formula, u: Array) -> Array:
    return formula(u)


@jit_at_once
def _jumps_of(formula: Formula) -> Array:
    return jumps.places_of_jumps(formula.program, formula.switching, formula.constants)


def values_at(varying: Varying, u: Array) -> Array:
    """As `varying(u)`, but in NumPy for known numbers."""
    if isinstance(varying, Profile):
        return varying._at(u)
    if is_traced((varying, u)):
        return varying(u)
    # Batches of one size, so that a function is compiled only once.
    size = np.size(u)
    batches = np.resize(u, (-(-size // _FORMULA_BATCH) or 1, _FORMULA_BATCH))
    values = xp.concatenate([_formula_at(varying, batch) for batch in batches])
    return values[:size].reshape(np.shape(u))


def rates_at(varying: Varying, u: Array) -> tuple[Array, Array]:
    """Its first two derivatives."""
    if isinstance(varying, Formula):
        slope = Formula(jax.grad(varying), np.zeros(0))  # pyright: ignore[reportArgumentType]
        return values_at(slope, u), values_at(Formula(jax.grad(slope), slope.breaks), u)
    values, knots, none = varying.values, xp.asarray(varying._knots()), xp.zeros(np.shape(u))
    if values.size == 1 or varying.interpolation == "step":
        return none, none
    if varying.interpolation == "spline":
        return cubic.hermite(knots, values, cubic.monotone_slopes(knots, values), u)[1:]
    return pick(xp.diff(values) / xp.diff(knots), cubic.locate(knots, u)), none


def has_even_knots(varying: Varying) -> bool:
    """Then its breaks are fixed by the number of its values alone."""
    return isinstance(varying, Profile) and varying.u is None


def breaks_of(varying: Varying) -> Array | np.ndarray:
    """The places inside the beam where a profile is not smooth."""
    if isinstance(varying, Profile):
        return varying._knots()[1:-1]
    if varying.breaks is not None:
        return varying.breaks
    return _jumps_of(varying) if varying.switching.room else np.zeros(0)


def adjusted(varying: Varying, scale: Any = 1.0, offset: Any = 0.0) -> Varying:
    scale, offset = as_array(scale), as_array(offset)
    if scale.ndim or offset.ndim:
        raise refusal("", "takes a single number as its scale or offset.")
    if isinstance(varying, Formula):  # a new function would compile anew
        changed = as_array(varying.gain * scale), as_array(varying.shift * scale + offset)
        return tree_at(lambda formula: (formula.gain, formula.shift), varying, changed)
    return replace(varying, values=varying.values * scale + offset)


def as_profile(value: Any) -> Varying:
    if isinstance(value, Varying):
        return value
    return Formula(value) if callable(value) else Profile(as_array(value))


def optional_profile(value: Any) -> Varying | None:
    return None if value is None else as_profile(value)


def nonzero_profile(value: Any) -> Varying | None:
    """None for a plain zero, so that the structure of a case shows that it stays in its plane."""
    varying = optional_profile(value)
    plain = isinstance(varying, Profile) and varying.values.ndim == 0
    return None if plain and is_zero(varying) else varying
