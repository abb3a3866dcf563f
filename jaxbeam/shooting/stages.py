"""Where the integrator reads its coefficients, known without importing diffrax.

That would be a fifth of the wait for a command whose kernels are all compiled.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from jax.core import eval_context

if TYPE_CHECKING:
    from jaxbeam.shooting.stepper import StagedDopri8

# As fractions of a step (Prince and Dormand, 1981). The last stage serves the dense output.
STAGE_FRACTIONS = np.array(
    [
        *(0, 1 / 18, 1 / 12, 1 / 8, 5 / 16, 3 / 8, 59 / 400, 93 / 200, 5490023248 / 9719169821),
        *(13 / 20, 1201146811 / 1299019798, 1, 1, 1),
    ]
)
STAGES = STAGE_FRACTIONS.size
ERROR_ORDER = 8


def stepper(passive: int | None = None) -> "StagedDopri8":
    """With the number of `passive` states, the one for `single_xla_call` code."""
    with eval_context():  # or what diffrax works out on import would belong to the running trace
        module = import_module("jaxbeam.shooting.stepper")
    return module.StagedDopri8() if passive is None else module.NativeDopri8(passive)
