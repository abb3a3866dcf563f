"""The benchmark's rows for what a gradient costs, and a profile of many points."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from experiments.benchmarks.programs import Program, last_deflection, table_3
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, median_seconds
from experiments.reporting import Row
from experiments.validation.elastica import TABLE_3_LOADS, bent_shape


class Profiled(NamedTuple):
    program: Program
    run: Callable[[], object]
    error: float


def profiled(points: int) -> tuple[Profiled, Profiled]:
    """The value, and the value with its gradient, on a beam that tapers along a curve."""
    u, case = np.linspace(0, 1, points), table_3()
    shape, uniform = 1.25 - 0.5 * u**2, float(case.get("section.thickness"))
    thickness = uniform * shape
    value, both = (
        Program(f"{name}, {points} points", function, thickness, case)
        for name, function in (
            ("value", last_deflection),
            ("value and gradient", jax.value_and_grad(last_deflection)),
        )
    )
    true = bent_shape(shape, TABLE_3_LOADS[-1]).deflection[-1]
    value_error = checked(f"The value at {points} points", abs(value(thickness, case) - true), 1e-8)
    beside_gradient, gradient = both(thickness, case)
    checked(f"The value beside the gradient at {points} points", abs(beside_gradient - true), 1e-8)

    # Uneven, so that entries in the wrong places would show.
    step = 1e-4 * thickness * np.random.default_rng(0).uniform(0, 1, points)
    difference = (value(thickness + step, case) - value(thickness - step, case)) / 2
    slope_error = abs(np.asarray(gradient) @ step / float(difference) - 1)
    checked(f"The gradient at {points} points", slope_error, 1e-6)
    return (
        Profiled(value, partial(value, thickness, case), value_error),
        Profiled(both, partial(both, thickness, case), float(slope_error)),
    )


def time_line(name: str, ours: Profiled, theirs: Profiled, factor: float, against: str) -> Row:
    times = median_seconds({"ours": ours.run, "theirs": theirs.run}, rounds=15, repeats=3).values()
    errors = ours.error, theirs.error
    return line(name, *times, Reach("at most", factor), errors=errors, against=against)


def gradient_rows() -> list[Row]:
    value, both = profiled(64)
    return [time_line("value and gradient, 64 points", both, value, 2, "the value alone")]


def scaling_rows() -> list[Row]:
    rows, against = [], "50 points"
    for work, few, many in zip(
        ("value", "value and gradient"), profiled(50), profiled(500), strict=True
    ):
        name = f"500 points, {work}"
        memories = many.program.memory, few.program.memory
        calls = many.program.first_call, few.program.first_call
        waits = (call.seconds for call in calls)
        # "About the same", with room for the noise of timing each only once.
        compiling = line(f"{name}: compile", *waits, Reach("at most", 1.5), unit="s")
        rows += [
            time_line(f"{name}: time", many, few, 12, against),
            line(f"{name}: memory", *memories, Reach("at most", 12), unit="MB", against=against),
            compiling | {"against": against},
        ]
    return rows
