"""Where the integrator reads its coefficients, known without importing diffrax.

That would be a fifth of the wait for a command whose kernels are all compiled.
"""

from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from jax.core import eval_context

if TYPE_CHECKING:
    from jaxbeam.shooting.stepper import StagedDopri8
    from jaxbeam.shooting.stock import StockStepper

TUNED = "dopri8"
"""The method that has steppers of its own. The constants here are its."""

# As fractions of a step (Prince and Dormand, 1981). The last stage serves the dense output.
STAGE_FRACTIONS = np.array(
    [
        *(0, 1 / 18, 1 / 12, 1 / 8, 5 / 16, 3 / 8, 59 / 400, 93 / 200, 5490023248 / 9719169821),
        *(13 / 20, 1201146811 / 1299019798, 1, 1, 1),
    ]
)
STAGES = STAGE_FRACTIONS.size
ERROR_ORDER = 8


def _imported(name: str) -> Any:
    with eval_context():  # or what diffrax works out on import would belong to the running trace
        return import_module(f"jaxbeam.shooting.{name}")


def stepper(passive: int | None = None) -> "StagedDopri8":
    """With the number of `passive` states, the one for `single_xla_call` code."""
    module = _imported("stepper")
    return module.StagedDopri8() if passive is None else module.NativeDopri8(passive)


@lru_cache(maxsize=64)
def stock_stepper(method: Any) -> "StockStepper":
    """For a diffrax solver, or the name of its class in lower case."""
    return _imported("stock").StockStepper(method)


def stage_fractions(method: Any) -> np.ndarray:
    return STAGE_FRACTIONS if method == TUNED else stock_stepper(method).fractions


def error_order(method: Any) -> int:
    """The power of a segment's width by which the estimate of its error grows."""
    return ERROR_ORDER if method == TUNED else stock_stepper(method).order + 1
