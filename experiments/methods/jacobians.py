"""The exact Jacobian against finite differences with Broyden updates, as load steps grow.

Four contenders are one plain shooting code that differs only in its Jacobian; the fifth is jaxbeam.
All solve the paper's model, of ten uniform pieces, to its tolerance of 1e-8.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.methods.plain_shooting import Jacobian, follow
from experiments.papers.paper_cases import (
    FILES,
    paper_case,
    piecewise_constant,
    plain_beam,
    tip_motion,
)
from experiments.reporting import (
    Row,
    milliseconds,
    new_figure,
    run_from_command_line,
    write_figure,
    write_table,
)

PIECES = 10
REFERENCE_STEPS = 200
SAME_BRANCH = 1e-5  # far above the error of a converged answer, far below that of another branch
OVERLOAD = 10  # the paper's own loads are too mild to tell the contenders apart by their failures
# Beyond their loads, case I's coil leaves the box and case III passes a limit point.
NOT_OVERLOADED = ("I moment", "III")
FAILURES = ("diverged", "wrong branch")
CONTENDERS = (*map(str, Jacobian), "jaxbeam")

Answer = tuple[np.ndarray, int] | None
"""The motion of the tip at each step, and the iterations in all; None without convergence."""


def factors(steps: int) -> np.ndarray:
    return np.arange(1, steps + 1) / steps


def contender(name: str, case: jb.Case, steps: int) -> Callable[[], Answer]:
    beam = plain_beam(case, PIECES)
    stepped = piecewise_constant(case, PIECES).replace({"analysis.steps": steps})

    def plain() -> Answer:
        path = follow(beam, factors(steps), Jacobian(name))
        return (np.array(path.tips), sum(path.iterations)) if len(path.tips) == steps else None

    def library() -> Answer:
        try:
            solution = jb.solve(stepped)
        except jb.SolveError:
            return None
        return tip_motion(stepped, solution)[1:], int(np.sum(np.asarray(solution["iterations"])))

    return library if name == "jaxbeam" else plain


def judge(run: Callable[[], Answer], reference: np.ndarray, repeats: int) -> Row:
    if (answer := run()) is None:
        return {"outcome": "diverged"}
    tips, iterations = answer
    stride = REFERENCE_STEPS // len(tips)
    error = abs(tips - reference[stride - 1 :: stride]).max()
    outcome = "right" if error < SAME_BRANCH else "wrong branch"
    time = milliseconds(run, repeats)
    return {"outcome": outcome, "error": error, "iterations": iterations, "ms": time}


def runs_of(name: str, load: int, step_counts: tuple[int, ...], repeats: int) -> list[Row]:
    case = paper_case(name, load)
    # Steps this small stay on the branch. jaxbeam shares no code with it, and so checks it.
    reference = follow(plain_beam(case, PIECES), factors(REFERENCE_STEPS), Jacobian.EXACT, 1e-11)
    assert len(reference.tips) == REFERENCE_STEPS
    return [
        {"case": name, "load": load, "steps": steps, "contender": who}
        | judge(contender(who, case, steps), np.array(reference.tips), repeats)
        for steps in step_counts
        for who in CONTENDERS
    ]


def totals(runs: list[Row], steps: int, who: str) -> Row:
    """Work is the median over the cases at the paper's loads; failures are counted at both."""
    own = [run for run in runs if (run["steps"], run["contender"]) == (steps, who)]
    right = [run for run in own if (run["load"], run["outcome"]) == (1, "right")]
    row = {"steps": steps, "contender": who}
    row |= {key: np.median([run[key] for run in right]) for key in ("iterations", "ms")}
    row["failed"] = sum(run["load"] == 1 for run in own) - len(right)
    overloaded = [run["outcome"] for run in own if run["load"] == OVERLOAD]
    return row | {f"overload: {outcome}": overloaded.count(outcome) for outcome in FAILURES}


def draw(path: Path, rows: list[Row], step_counts: tuple[int, ...]) -> None:
    figure = new_figure(11, 3.8)
    iterations, times, failures = figure.subplots(1, 3)
    places = np.arange(len(step_counts))
    for index, who in enumerate(CONTENDERS):
        own = [row for row in rows if row["contender"] == who]
        style = "x--" if who == Jacobian.DIFFERENCES else "o-"  # it lies on top of "exact"
        iterations.semilogy(places, [row["iterations"] for row in own], style, label=who)
        times.semilogy(places, [row["ms"] for row in own], style)
        diverged, astray = ([row[f"overload: {outcome}"] for row in own] for outcome in FAILURES)
        bars = {"x": places + 0.17 * (index - 2), "width": 0.17, "color": f"C{index}"}
        failures.bar(height=diverged, **bars)
        failures.bar(height=astray, bottom=diverged, hatch="////", **bars)
    iterations.set(title="the paper's loads", ylabel="iterations of a load path")
    times.set(title="the paper's loads", ylabel="ms for a load path")
    failures.set(title=f"{OVERLOAD} times those", ylabel="failed cases; hatched: wrong branch")
    failures.locator_params("y", integer=True)
    for axes in figure.axes:
        axes.set_xticks(places, map(str, step_counts))
        axes.set_xlabel("load steps")
    figure.legend(loc="outside upper center", ncols=len(CONTENDERS))
    write_figure(path, figure)


def main(out: Path, small: bool = False) -> dict[str, list[Row]]:
    names = ("III", "IV") if small else tuple(FILES)
    step_counts = (10, 1) if small else (40, 20, 10, 5, 2, 1)
    runs = [run for name in names for run in runs_of(name, 1, step_counts, 1 if small else 9)]
    for name in names:
        if name not in NOT_OVERLOADED:
            runs += runs_of(name, OVERLOAD, step_counts, repeats=1)
    rows = [totals(runs, steps, who) for steps in step_counts for who in CONTENDERS]
    formats = {"error": ".0e", "ms": ".1f"}
    write_table(out / "jacobians-runs", runs, formats)
    write_table(out / "jacobians-totals", rows, formats)
    draw(out / "jacobians", rows, step_counts)
    return {"runs": runs, "totals": rows}


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
