"""The caller's JAX settings hold for the caller's code, and JAX's defaults for ours."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The solver broadcasts and mixes types freely, and a rejected Newton step may well hold a NaN.
_DEFAULTS: dict[str, Any] = {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "debug_nans": False,
    "debug_infs": False,
}


def with_default_settings(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For wherever our code is entered: by the caller, on a new thread, or by JAX for a rule."""

    @wraps(function)
    def entered(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with ExitStack() as stack:
            for name, default in _DEFAULTS.items():
                if getattr(jax.config, f"jax_{name}") != default:
                    stack.enter_context(getattr(jax, name)(default))
            if (getattr(jax.config, "jax_transfer_guard", None) or "allow") != "allow":
                stack.enter_context(jax.transfer_guard("allow"))
            stack.enter_context(np.errstate(all="ignore"))  # as in JAX, a NaN is only a value
            return function(*arguments, **keywords)

    return entered
