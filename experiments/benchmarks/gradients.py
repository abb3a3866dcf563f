"""The benchmark's rows for gradients, and for a profile of many points."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

import jaxbeam as jb
from experiments.benchmarks import peer_diffrax
from experiments.benchmarks.curves import ACCURACY, error_of
from experiments.benchmarks.programs import (
    Program,
    curve_program,
    exact_slope,
    last_deflection,
    table_3,
    tip_curve,
)
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, median_seconds
from experiments.reporting import Row
from experiments.validation.elastica import TABLE_3_LOADS, bent_shape

PARAMETERS = "section.thickness", "centerline.length", "loads.0.y"
POWERS = np.array([-3, 2, 1])  # of each in the load, F L² / EI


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


def curve_and_gradient(numbers: jax.Array, case: jb.Case) -> tuple[jax.Array, jax.Array]:
    """The gradient is that of the last deflection, by the `PARAMETERS`."""

    def last(numbers: jax.Array) -> tuple[jax.Array, jax.Array]:
        tips = tip_curve(case.replace(dict(zip(PARAMETERS, numbers, strict=True))))
        return tips[-1], tips

    gradient, tips = jax.grad(last, has_aux=True)(numbers)
    return tips, gradient


def plain_leaf(case: jb.Case) -> peer_diffrax.Leaf:
    names = *PARAMETERS, "material.youngs_modulus", "section.width"
    return peer_diffrax.Leaf(*(abs(np.float64(case.get(name))) for name in names))


def gradient_error(numbers: np.ndarray, answer: tuple[jax.Array, jax.Array]) -> float:
    """The worse of the curve's, and the gradient's for relative changes of the numbers."""
    misses = numbers * np.asarray(answer[1]) - POWERS * exact_slope(TABLE_3_LOADS[-1])
    return float(np.max([error_of(answer[0]), *abs(misses)]))


def diffrax_rows() -> list[Row]:
    case = table_3()
    leaf, numbers = plain_leaf(case), np.array([float(case.get(name)) for name in PARAMETERS])
    our_error, their_error = partial(gradient_error, numbers), partial(gradient_error, abs(numbers))
    program = Program("the curve and its gradient", curve_and_gradient, numbers, case)
    alone = peer_diffrax.tuned(peer_diffrax.curve, leaf, lambda own: error_of(own) <= ACCURACY)
    # The gradient may need finer steps, but leaves the roots as they are.
    methods = (own for own in peer_diffrax.METHODS if own.root_finder == alone.method.root_finder)
    both = peer_diffrax.tuned(
        peer_diffrax.curve_and_gradient,
        leaf,
        lambda own: their_error(own) <= ACCURACY,
        methods,
    )

    def row(
        name: str, ours: Callable[[], object], theirs: peer_diffrax.Tuned, *judges: Callable
    ) -> Row:
        contenders = {"jaxbeam": ours, "Diffrax": theirs.run}
        pairs = zip(contenders.items(), judges, strict=True)
        errors = tuple(checked(who, judge(work()), ACCURACY) for (who, work), judge in pairs)
        times = median_seconds(contenders, rounds=60, repeats=3).values()
        against = f"Diffrax and Optimistix: {theirs.settings}"
        return line(name, *times, Reach("faster", 1), errors=errors, against=against)

    with_gradient = partial(program, jax.device_put(numbers), case)
    return [
        row("ten-step curve", partial(curve_program(), case), alone, error_of, error_of),
        row("ten-step curve and its gradient", with_gradient, both, our_error, their_error),
    ]
