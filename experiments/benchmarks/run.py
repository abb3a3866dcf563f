"""Time jaxbeam beside its peers in one run, and check the error of every contender.

A ratio is theirs over ours where the reach says "as fast", and otherwise ours over theirs.
Errors of deflections are over the length; all others are relative.
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["JAX_COMPILATION_CACHE_DIR"] = ""  # so that a first call finds nothing compiled

from experiments.benchmarks import cores, curves, edits, gradients, leaves, shell, springs, stages
from experiments.benchmarks.programs import FIRST_CALLS
from experiments.benchmarks.table import FORMATS, machine
from experiments.reporting import ROOT, Row, write_table


def measurements(out: Path) -> dict[str, Callable[[], list[Row]]]:
    return {
        "curve": curves.curve_rows,
        "opensees": partial(curves.opensees_rows, out),
        "batch": curves.batch_rows,
        "diffrax": gradients.diffrax_rows,
        "gradient": gradients.gradient_rows,
        "scaling": gradients.scaling_rows,
        "design": leaves.design_rows,
        "variables": leaves.variable_rows,
        "constant-force": springs.constant_force_rows,
        "three-arm": springs.three_arm_rows,
        "parallelogram": stages.parallelogram_rows,
        "diaphragm": stages.diaphragm_rows,
        "frequencies": stages.frequency_rows,
        "cores": cores.study_rows,
        "shell": shell.solve_rows,
        "edits": edits.edit_rows,
        "help": shell.help_rows,
        "extras": curves.extra_rows,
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
