"""How to call optax optimisers, which differ in parameters, gradients and extra arguments."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxbeam.model.faults import CaseError, refusal

Loss = Callable[[Array], Array]

# An optimiser ought to ignore the arguments that it has no use for, but not all do.
_OFFERS = (
    ("value", "grad", "value_fn", "obj_fn", "grad_fn"),
    ("value", "grad", "value_fn"),
    ("value",),
    ("grad_fn",),
    ("obj_fn",),
    (),
)


class Caller(NamedTuple):
    """Gives every optimiser the same face, with plain arrays for parameters and updates."""

    optimizer: Any
    extras: tuple[str, ...]
    paired: bool
    """Whether it keeps slow parameters beside the fast ones, as `lookahead` does."""
    per_example: bool
    """Whether it wants a gradient for each example of a batch, as `dpsgd` does."""

    def init(self, params: Array) -> Any:
        return self.optimizer.init(self._as_wanted(params, params))

    def _as_wanted(self, fast: Array, slow: Array) -> Any:
        return optax.LookaheadParams(fast, slow) if self.paired else fast

    def update(
        self,
        gradient: Array,
        state: Any,
        params: Array,
        synced: Array,
        value: Array,
        loss: Loss,
        pace: Array | float,
    ) -> tuple[Array, Any]:
        """The parameters were `synced` when its period began, and its steps count at `pace`."""

        def grad_fn(trial: Array, _: int) -> Array:
            found = jax.grad(loss)(params + pace * (trial - params))
            # A design that cannot be solved must not leave NaN in the optimiser's memory.
            return jnp.where(jnp.isfinite(found).all(), found, gradient)

        def value_fn(trial: Array, obj_fn: Any = None, grad_fn: Any = None) -> Array:
            """A line search refuses any extra argument that this does not name."""
            return loss(trial)

        known = {"value": value, "grad": gradient, "value_fn": value_fn}
        known |= {"obj_fn": loss, "grad_fn": grad_fn}
        updates, state = self.optimizer.update(
            gradient[None] if self.per_example else gradient,
            state,
            self._as_wanted(params, synced),
            **{name: known[name] for name in self.extras},
        )
        updates = updates.fast if self.paired else updates
        if jnp.shape(updates) != params.shape:
            raise ValueError(f"its update has the shape {jnp.shape(updates)}, not {params.shape}")
        return updates, state


def midway(state: Any) -> bool:
    """Whether `lookahead` or `sam` is on an excursion, from which it has yet to come back."""
    return any(
        np.any(count) for _, count in optax.tree.get_all_with_path(state, "steps_since_sync")
    )


def cannot_step(error: Exception, remedy: str) -> CaseError:
    cause = str(error).strip().partition("\n")[0]
    return refusal("optimizer", f"cannot take a step ({type(error).__name__}: {cause}). {remedy}")


def _looks_ahead(optimizer: Any, params: Array) -> bool:
    def is_its_state(node: Any) -> bool:
        return isinstance(node, optax.LookaheadState)

    with suppress(Exception):  # then it takes no such pair
        state = jax.eval_shape(optimizer.init, optax.LookaheadParams.init_synced(params))
        return any(map(is_its_state, jax.tree.leaves(state, is_leaf=is_its_state)))
    return False


def caller_for(optimizer: Any, params: Array) -> Caller:
    """Optax does not declare what an optimiser needs, so each way is traced on a trivial loss."""

    def trial_update(caller: Caller, state: Any, params: Array) -> Any:
        return caller.update(params, state, params, params, params[0], lambda p: p @ p, 1.0)

    paired, state, errors = _looks_ahead(optimizer, params), None, list[Exception]()
    for per_example, extras in product((False, True), _OFFERS):
        caller = Caller(optimizer, extras, paired, per_example)
        try:
            state = jax.eval_shape(caller.init, params) if state is None else state
            jax.eval_shape(partial(trial_update, caller), state, params)
        except Exception as error:
            errors.append(error)
        else:
            return caller
    raise cannot_step(
        next(
            (error for error in errors if "unexpected keyword" not in str(error).lower()), errors[0]
        ),
        f"It is run under jit on one flat array, and offered {', '.join(_OFFERS[0])}. Use "
        "lookahead or sam only outermost, around an optimiser that needs none of these, such as "
        "optax.adam(0.02); or leave optimizer out.",
    )
