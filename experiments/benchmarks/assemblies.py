"""What ten times as many beams cost: in time, in memory and in compiling."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.benchmarks.timing import median_seconds
from experiments.reporting import ROOT, run_from_command_line, write_table
from jaxbeam.report.results import measured

FEW, MANY = 10, 100
_LEAVES = {
    "material": jb.Material(youngs_modulus=200e9),
    "section": jb.Rectangle(thickness=0.3e-3, width=10e-3),
}


def row_of_leaves(count: int) -> jb.Case:
    copies = jb.Copies(count=count, step=[0.005, 0])
    return jb.Case(
        **_LEAVES,
        bodies={"stage": jb.Body(at=[0, 0.05])},
        beams={"leaf": jb.Beam(start="ground", end="stage", to=[0, 0.05], copies=copies)},
        loads=[jb.Displacement(on="stage", x=0.01)],
    )


def stack_of_stages(count: int) -> jb.Case:
    """Each of its parallelograms is a closed loop, and stands on the one before. None buckles."""
    names, beams = ["ground", *(f"stage{index}" for index in range(count // 2))], {}
    for index, name in enumerate(names[1:]):
        for side, x in (("left", -1.0), ("right", 1.0)):
            ends = {"origin": [x, 0.05 * index], "to": [x, 0.05 * (index + 1)]}
            beams[f"{side}{index}"] = jb.Beam(start=names[index], end=name, **ends)
    return jb.Case(
        **_LEAVES,
        bodies={name: jb.Body(at=[0, 0.05 * (i + 1)]) for i, name in enumerate(names[1:])},
        beams=beams,
        loads=[jb.Force(on=names[-1], x=6.0)],
    )


PARTS: dict[str, Callable[[int], jb.Case]] = {
    "a row of leaves": row_of_leaves,
    "a stack of stages": stack_of_stages,
}


def _solve(case: jb.Case) -> np.ndarray:
    return np.asarray(jb.solve(case)[f"{case.loads[0].on}.uy"])


def _report(case: jb.Case) -> object:
    return measured(jb.solve(case))


def print_first_solve(part: str, count: int) -> None:
    case, began = PARTS[part](count), time.perf_counter()
    _solve(case)
    seconds = time.perf_counter() - began
    # The peak that `resource` gives is never below that of the parent process.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(json.dumps([seconds, int(peak)]))


def _first_solve(part: str, count: int) -> np.ndarray:
    """The time and the memory of a new process that finds nothing compiled."""
    script = f"from {__spec__.name} import *; print_first_solve({part!r}, {count})"
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)
    return np.array(json.loads(printed))


def main(out: Path, small: bool = False) -> None:
    rows = []
    for part, case_of in PARTS.items():
        row: dict[str, object] = {"part": part}
        for name, work in (("solve", _solve), ("all measures", _report)):
            contenders = {count: partial(work, case_of(count)) for count in (FEW, MANY)}
            for contender in contenders.values():
                contender()
            few, many = median_seconds(
                contenders, rounds=3 if small or work is _report else 9
            ).values()
            row |= {f"{name}, s": f"{few:.3f}", f"{name}, ratio": f"{many / few:.1f}"}
        if not small:
            few, many = np.median(
                [[_first_solve(part, n) for n in (FEW, MANY)] for _ in range(3)], 0
            )
            row |= {
                "first solve, ratio": f"{many[0] / few[0]:.2f}",
                "memory, ratio": f"{many[1] / few[1]:.2f}",
            }
        rows.append(row)
    write_table(out / "assemblies", rows, {})


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
