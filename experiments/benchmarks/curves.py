"""The benchmark's rows for the ten-step curve of table 3."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import jaxbeam as jb
from experiments.benchmarks import peer_opensees, peer_scipy
from experiments.benchmarks.programs import Program, curve_program, table_3, tip_curve
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, median_seconds
from experiments.reporting import CONFIGS, Row, new_figure, write_figure, write_table
from experiments.validation import opensees_beam
from experiments.validation.elastica import TABLE_3_LOADS, exact_curve

ACCURACY = 1e-8
BATCH = 512
ELEMENT_COUNTS = (10, 20, 35, 60, 100, 300, 1000)  # 35 is about the fewest to reach 1e-4
OUR_TOLERANCES = 10.0 ** -np.arange(2, 11)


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
    return [line("ten-step curve", *times, Reach("faster", 20), errors=errors, against=against)]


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
    return [line(name, *each, Reach("faster", 40), errors=errors, against=f"solve_bvp: {settings}")]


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
