"""Time jaxbeam beside its peers in one run, and check the error of every contender.

A ratio is theirs over ours where the reach says "as fast", and otherwise ours over theirs.
Errors of deflections are over the length; those of gradients and designs are relative.
"""

import argparse
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

os.environ["JAX_COMPILATION_CACHE_DIR"] = ""  # so that a first call finds nothing compiled

import jax
import numpy as np

import jaxbeam as jb
from experiments.benchmarks import peer_casadi, peer_opensees, peer_scipy, shell
from experiments.benchmarks.programs import (
    FIRST_CALLS,
    Program,
    first_call,
    last_deflection,
    tip_curve,
)
from experiments.benchmarks.table import FORMATS, Reach, line, machine
from experiments.benchmarks.timing import checked, median_seconds
from experiments.reporting import CONFIGS, ROOT, Row, new_figure, write_figure, write_table
from experiments.validation import opensees_beam
from experiments.validation.elastica import TABLE_3_LOADS, bent_shape, exact_curve

ACCURACY = 1e-8
BATCH = 512
ELEMENT_COUNTS = (10, 20, 35, 60, 100, 300, 1000)  # 35 is about the fewest to reach 1e-4
OUR_TOLERANCES = 10.0 ** -np.arange(2, 11)
LEAF_FORCES = (2.1, 2.3, 2.12, 2.28, 2.14, 2.26, 2.16, 2.24, 2.18)  # N; the case asks for 2.2


@cache
def table_3() -> jb.Case:
    return jb.load(CONFIGS / "case-1-end-force.toml")


@cache
def curve_program() -> Program:
    return Program("the curve", tip_curve, table_3())


def error_of(tips: jax.Array | np.ndarray, loads: np.ndarray = TABLE_3_LOADS) -> float:
    return float(abs(np.asarray(tips) - exact_curve(loads)).max())


def curve_rows() -> list[Row]:
    settings = peer_scipy.best_settings(TABLE_3_LOADS[None], ACCURACY)
    contenders = {
        "jaxbeam": partial(curve_program(), table_3()),
        "solve_bvp": partial(peer_scipy.curve, TABLE_3_LOADS, settings),
    }
    errors = tuple(checked(name, error_of(work()), ACCURACY) for name, work in contenders.items())
    times = median_seconds(contenders, rounds=30, repeats=3).values()
    against = f"solve_bvp: {settings}"
    return [line("ten-step curve", *times, Reach("faster", 10), errors=errors, against=against)]


class Point(NamedTuple):
    settings: str
    error: float
    seconds: float


def write_time_against_error(out: Path, contenders: dict[str, list[Point]]) -> None:
    rows = [
        {"code": name, "settings": point.settings, "error": point.error, "ms": 1e3 * point.seconds}
        for name, points in contenders.items()
        for point in points
    ]
    write_table(out / "benchmark-time-against-error", rows, {"error": ".1e", "ms": ".3g"})
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    for name, points in contenders.items():
        axes.loglog([p.error for p in points], [1e3 * p.seconds for p in points], "o-", label=name)
    axes.axvline(1e-4, color="grey", linestyle=":", label="error 1e-4")
    axes.set(xlabel="greatest error of the tip's deflection / length", ylabel="time (ms)")
    axes.set_title("The ten-step curve of table 3")
    axes.legend()
    write_figure(out / "benchmark-time-against-error", figure)


def opensees_rows(out: Path) -> list[Row]:
    if opensees_beam.ops is None:
        return [{"row": "time against error", "met": "not run", "against": opensees_beam.MISSING}]
    cases = {t: table_3().replace({"solver.tolerance": t}) for t in OUR_TOLERANCES}
    models = [peer_opensees.best_settings(count) for count in ELEMENT_COUNTS]
    solves = {tolerance: partial(curve_program(), case) for tolerance, case in cases.items()}
    times = median_seconds(
        solves | {model: partial(peer_opensees.curve, model) for model in models},
        rounds=9,
        repeats=3,
        prepare={model: partial(peer_opensees.build, model) for model in models},
    )
    ours = [
        Point(f"tolerance {t:.0e}", checked("jaxbeam", error_of(solve()), t), times[t])
        for t, solve in solves.items()
    ]
    theirs = [
        Point(str(m), checked("OpenSees", peer_opensees.error_of(m), 0.2 / m.elements**2), times[m])
        for m in models
    ]
    write_time_against_error(out, {"jaxbeam": ours, "OpenSeesPy": theirs})

    def our_answer_to(peer: Point) -> Point:
        return min((p for p in ours if p.error <= peer.error), key=lambda p: p.seconds)

    pairs = [(our_answer_to(peer), peer) for peer in theirs if peer.error <= 1e-4]
    our, their = min(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)
    return [
        line(
            f"time against error, at its worst below 1e-4 ({our.settings})",
            our.seconds,
            their.seconds,
            Reach("faster", 1),
            errors=(our.error, their.error),
            against=f"OpenSeesPy: {their.settings}",
        )
    ]


def batch_rows() -> list[Row]:
    def curves(scales: jax.Array, case: jb.Case) -> jax.Array:
        forces = scales * case.get("loads.0.y")
        return jax.vmap(lambda force: tip_curve(case.replace({"loads.0.y": force})))(forces)

    scales = np.random.default_rng(0).uniform(0.9, 1.1, BATCH)
    loads = np.outer(scales, TABLE_3_LOADS)
    exact = exact_curve(loads)
    ours = partial(Program(f"{BATCH} curves", curves, scales, table_3()), scales, table_3())
    settings = peer_scipy.best_settings(np.outer([1, 0.9, 1.1], TABLE_3_LOADS), ACCURACY)

    def theirs() -> np.ndarray:
        return np.array([peer_scipy.curve(row, settings) for row in loads])

    # The settings come from three curves, and an adaptive mesh may do a little worse on another.
    while (their_error := abs(theirs() - exact).max()) > ACCURACY and settings.tolerance > 1e-8:
        settings = settings._replace(tolerance=0.75 * settings.tolerance)
    errors = (
        checked("jaxbeam under vmap", abs(np.asarray(ours()) - exact).max(), ACCURACY),
        checked("solve_bvp", their_error, ACCURACY),
    )
    times = median_seconds({"ours": ours, "theirs": theirs}, rounds=3)
    name, each = f"{BATCH} curves under vmap, for each", (t / BATCH for t in times.values())
    return [line(name, *each, Reach("faster", 25), errors=errors, against=f"solve_bvp: {settings}")]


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


def plain_leaf(case: jb.Case) -> peer_casadi.Leaf:
    variable = case.design.variables[0]
    return peer_casadi.Leaf(
        youngs_modulus=float(case.get("material.youngs_modulus")),
        length=float(case.get("centerline.length")),
        width=float(case.get("section.width")),
        travel=-float(case.get("loads.0.y")),
        stress_limit=float(case.design.requirements[1].max),
        points=variable.points,
        start_thickness=float(case.get("section.thickness")),
        least_thickness=float(variable.min),
        greatest_thickness=float(variable.max),
    )


def design_rows() -> list[Row]:
    name = "leaf spring design, force changed"
    if peer_casadi.casadi is None:
        return [{"row": name, "met": "not run", "against": peer_casadi.MISSING}]
    case = jb.load(ROOT / "tests/cases/design/leaf-spring.toml")
    leaf = plain_leaf(case)
    settings = peer_casadi.best_settings(leaf, [min(LEAF_FORCES), max(LEAF_FORCES)])
    their_design = peer_casadi.designer(leaf, settings)
    their_design(2.2)
    first_call("the leaf spring design", lambda: jb.design(case))

    # Each turn has a force not seen before, so that nothing can be remembered.
    cases = (case.replace({"design.requirements.0.equals": -force}) for force in LEAF_FORCES)
    our_cases, their_forces, results, their_leaves = iter(list(cases)), iter(LEAF_FORCES), [], []
    contenders = {
        "ours": lambda: results.append(jb.design(next(our_cases))),
        "theirs": lambda: their_leaves.append(their_design(next(their_forces))),
    }
    times = median_seconds(contenders, rounds=len(LEAF_FORCES)).values()

    misses, volume_gaps = [], []
    for force, result, their_leaf in zip(LEAF_FORCES, results, their_leaves, strict=True):
        ours = peer_casadi.audit(leaf, np.asarray(result.variables["section.thickness"]), force)
        theirs = peer_casadi.audit(leaf, their_leaf, force)
        misses.append((ours.miss, theirs.miss))
        volume_gaps.append(abs(ours.volume / theirs.volume - 1))
    errors = tuple(
        checked(f"The travel or the stress of {who}'s leaf", miss, peer_casadi.REQUIREMENT_ERROR)
        for who, miss in zip(("jaxbeam", "IPOPT"), np.max(misses, axis=0), strict=True)
    )
    gap = checked("One volume beside the other", np.max(volume_gaps), peer_casadi.VOLUME_ERROR)
    against = f"CasADi and IPOPT: {settings}; volumes agree to {gap:.0e}"
    return [line(name, *times, Reach("faster", 1), errors=errors, against=against)]


def extra_rows() -> list[Row]:
    case = table_3()
    contenders = {"curve": partial(curve_program(), case)}
    # A follower force leaves nothing to count. One this small changes nothing else.
    variants = {
        name: case.replace({"loads": (*case.loads, jb.Force(y=size, follower=True))})
        for name, size in (("with", 0.0), ("without", 1e-30))
    }
    follower = Program("the curve with a follower force", tip_curve, variants["with"])
    contenders |= {name: partial(follower, variant) for name, variant in variants.items()}
    errors = {name: checked(name, error_of(work()), ACCURACY) for name, work in contenders.items()}

    bend = jb.load(CONFIGS / "bend-45.toml").replace({"analysis.steps": 10})
    program = Program("the 45° bend", lambda case: jb.solve(case)["end.uz"], bend)
    contenders["bend"] = partial(program, bend)
    # It has no closed form, so it is set beside a far tighter solve.
    tight = program(bend.replace({"solver.tolerance": 1e-11}))
    bend_error = abs(program(bend) - tight).max() / abs(tight).max()
    errors["bend"] = checked("The 45° bend", bend_error, ACCURACY)

    times = median_seconds(contenders, rounds=30, repeats=3)
    return [
        line(name, times[one], times[other], errors=(errors[one], errors[other]), against=against)
        for name, one, other, against in (
            ("the curve with its stability check", "with", "without", "without it"),
            ("45° bend in ten steps", "bend", "curve", "the planar curve"),
        )
    ]


def measurements(out: Path) -> dict[str, Callable[[], list[Row]]]:
    return {
        "curve": curve_rows,
        "opensees": partial(opensees_rows, out),
        "batch": batch_rows,
        "gradient": gradient_rows,
        "scaling": scaling_rows,
        "design": design_rows,
        "shell": shell.solve_rows,
        "help": shell.help_rows,
        "extras": extra_rows,
    }


def main(out: Path, only: list[str] | None = None) -> None:
    rows = []
    for name, measure in measurements(out).items():
        if only is None or name in only:
            print(f"Measuring {name}", flush=True)
            rows += measure()
    # A run of some rows leaves the tables of a whole run in place.
    stem = "benchmark" if only is None else "benchmark-partial"
    write_table(out / f"{stem}-machine", machine())
    if FIRST_CALLS:
        write_table(out / f"{stem}-first-calls", [call.row() for call in FIRST_CALLS], {"s": ".1f"})
    write_table(out / stem, rows, FORMATS)


if __name__ == "__main__":
    default_out = ROOT / "out/experiments"
    names = list(measurements(default_out))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=names, metavar="NAME", help=f"any of: {', '.join(names)}"
    )
    parser.add_argument(
        "--out", type=Path, default=default_out, metavar="DIR", help="where to write"
    )
    arguments = parser.parse_args()
    main(arguments.out, arguments.only)
    print(f"The tables and figures are in {arguments.out}")
