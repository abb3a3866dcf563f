"""What ten times the usual size costs: a plain solve with every measure and field."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.benchmarks.timing import median_seconds
from experiments.reporting import CONFIGS, run_from_command_line, write_table

LEAF = jb.load(CONFIGS / "case-1-end-force.toml").replace({"loads.0.y": -2.0})
LENGTH = float(LEAF.get("centerline.length"))


def middles(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def through_points(count: int) -> jb.Case:
    x = np.linspace(0, LENGTH, count)
    return replace(LEAF, centerline=jb.Points(x=x, y=x**2 / (4 * LENGTH)))


SIZES: dict[str, tuple[int, Callable[[int], jb.Case]]] = {
    "profile points": (
        20,
        lambda n: LEAF.replace({"section.thickness": 5e-4 - 1e-4 * middles(n) ** 2}),
    ),
    "centerline points": (20, through_points),
    "pieces": (
        10,
        lambda n: replace(
            LEAF, centerline=jb.Chain(pieces=[jb.Arc(radius=LENGTH, sweep=1 / n)] * n)
        ),
    ),
    "loads": (10, lambda n: replace(LEAF, loads=[jb.Force(y=-4 / n, at=u) for u in middles(n)])),
    "probes": (10, lambda n: replace(LEAF, probes={f"p{i}": u for i, u in enumerate(middles(n))})),
    "steps": (10, lambda n: LEAF.replace({"analysis.steps": n})),
    "samples": (200, lambda n: LEAF.replace({"analysis.samples": n})),
}


def report(case: jb.Case) -> list[np.ndarray]:
    solution = jb.solve(case)
    return [
        *map(np.asarray, solution.fields.values()),
        *(np.asarray(solution[n]) for n in solution),
    ]


def main(out: Path, small: bool = False) -> None:
    rows = []
    for name, (usual, case_of) in list(SIZES.items())[: 1 if small else None]:
        contenders = {size: partial(report, case_of(size)) for size in (usual, 10 * usual)}
        for work in contenders.values():
            work()
        few, many = median_seconds(contenders, rounds=3).values()
        rows.append({"of": name, "usual": usual, "s": few, "ten times as many, ratio": many / few})
    write_table(out / "sizes", rows, {"s": ".2f", "ten times as many, ratio": ".1f"})


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
