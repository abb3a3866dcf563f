"""The benchmark's rows for the command line, where each run is a new process."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_table import Reach, line
from elastica import TABLE_3_LOADS, exact_curve
from reporting import CONFIGS, Row
from timing import checked, median_seconds, seconds_of

CASE_FILE = CONFIGS / "case-1-end-force.toml"
FORCE, LENGTH = 14.72, 0.05  # as in that file, in N and m
BARE_IMPORT = "import jax, diffrax, optax"
ROUNDS = 3


def _python(*arguments: str, home: Path) -> subprocess.CompletedProcess[str]:
    """As a user who has set nothing for JAX, and whose cache folder is in `home`."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment["XDG_CACHE_HOME"] = str(home / "cache")
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=home, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")
    return done


def _solve(home: Path, force: float) -> tuple[float, float]:
    """The time and the error of a run on the case file with its force edited."""
    (home / "case.toml").write_text(CASE_FILE.read_text().replace(f"{FORCE} N", f"{force} N"))
    command, printed = ("-m", "jaxbeam", "solve", "case.toml", "--json"), []
    seconds = seconds_of(lambda: printed.append(_python(*command, home=home).stdout))
    tips = -np.array(json.loads(printed[0])["steps"]["end.uy"][1:]) / LENGTH
    error = abs(tips - exact_curve(TABLE_3_LOADS * force / FORCE)).max()
    return seconds, checked("jaxbeam solve", error, 1e-8)


def solve_rows() -> list[Row]:
    imports, firsts, seconds = [], [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            home = Path(folder)
            for runs, force in ((firsts, FORCE), (seconds, 14.1)):
                imports.append(seconds_of(partial(_python, "-c", BARE_IMPORT, home=home)))
                runs.append(_solve(home, force))
    return [
        line(
            f"{which} `jaxbeam solve --json`",
            statistics.median(time for time, _ in runs),
            statistics.median(imports),
            Reach("at most", factor),
            unit="s",
            errors=(max(error for _, error in runs), None),
            against=f"`{BARE_IMPORT}`",
        )
        for which, runs, factor in (("second", seconds, 2.5), ("very first", firsts, 8))
    ]


def help_rows() -> list[Row]:
    command = "-m", "jaxbeam", "--help"
    with tempfile.TemporaryDirectory() as folder:
        python = partial(_python, home=Path(folder))
        log = python("-X", "importtime", *command).stderr
        contenders = {"help": partial(python, *command), "bare": partial(python, "-c", "pass")}
        times = median_seconds(contenders, ROUNDS)
    packages = {entry.rpartition("|")[2].strip().partition(".")[0] for entry in log.splitlines()}
    if "jaxbeam" not in packages:
        raise RuntimeError("The log of imports does not name jaxbeam, so it shows nothing.")
    row = line("`jaxbeam --help`", times["help"], times["bare"], against="Python doing nothing")
    met = "NO" if packages & {"jax", "jaxlib"} else "yes"
    return [row | {"reach": "JAX not imported", "met": met}]
