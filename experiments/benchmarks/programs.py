"""jaxbeam's side of the benchmark: its compiled programs, and what their first calls cost."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxbeam as jb
from experiments.benchmarks.timing import seconds_of
from experiments.reporting import CONFIGS, Row
from experiments.validation.elastica import exact_curve


class FirstCall(NamedTuple):
    name: str
    seconds: float

    def row(self) -> Row:
        return {"first call": self.name, "s": self.seconds}


FIRST_CALLS: list[FirstCall] = []


def first_call(name: str, work: Callable[[], object]) -> FirstCall:
    """Time `work` with nothing left of earlier traces, so that the order of rows is no matter."""
    jax.clear_caches()
    FIRST_CALLS.append(FirstCall(name, seconds_of(work)))
    return FIRST_CALLS[-1]


class Program:
    """A function under `jit`, with every number of its arguments traced."""

    def __init__(self, name: str, function: Callable[..., Any], *example: Any) -> None:
        def compile_and_run() -> None:
            # Held as an executable, which outlives the clearing of JAX's caches.
            self._compiled = jax.jit(function).lower(*example).compile()
            self(*example)

        self.first_call = first_call(name, compile_and_run)

    def __call__(self, *arguments: Any) -> Any:
        return jax.block_until_ready(self._compiled(*arguments))

    @property
    def memory(self) -> int:
        """The bytes that XLA sets aside for a run."""
        sizes = self._compiled.memory_analysis()
        return sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes


def tip_curve(case: jb.Case) -> jax.Array:
    """The tip's deflection over the length, at each step but the unloaded one."""
    return -jb.solve(case)["end.uy"][1:] / case.centerline.length


def last_deflection(thickness: jax.Array, case: jb.Case) -> jax.Array:
    solution = jb.solve(case.replace({"section.thickness": thickness}))
    return -solution["end.uy"][-1] / case.centerline.length


@cache
def table_3() -> jb.Case:
    return jb.load(CONFIGS / "case-1-end-force.toml")


@cache
def curve_program() -> Program:
    return Program("the curve", tip_curve, table_3())


def exact_slope(loads: np.ndarray | float) -> np.ndarray:
    """Of the tip's deflection by the logarithm of the load. Good to about 1e-11."""
    step = 3e-3
    return exact_curve(np.multiply.outer(loads, np.exp(step * np.array([-2, -1, 1, 2])))) @ (
        np.array([1, -8, 8, -1]) / (12 * step)
    )
