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

from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, median_seconds, seconds_of
from experiments.reporting import CONFIGS, ROOT, Row
from experiments.validation.elastica import TABLE_3_LOADS, exact_curve

CASE_FILE = CONFIGS / "case-1-end-force.toml"
CASES = ROOT / "tests/cases"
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


def _edited(force: float) -> tuple[str, str]:
    return "solve", CASE_FILE.read_text().replace(f"{FORCE} N", f"{force} N")


def _stored(command: str, name: str, old: str = "", new: str = "") -> tuple[str, str]:
    return command, (CASES / f"{name}.toml").read_text().replace(old, new)


def _waits() -> dict[str, tuple[float | None, list[tuple[str, str]]]]:
    """In the order of running. Each has its reach, and the commands of which the slowest counts."""
    planar = "crane-hook", "square-frame", "spiral-torsion-spring", "graded-stepped", "steel-ruler"
    parts = "slider-crank", "three-arm-spiral", "cross-pivot"
    designs = "design/one-thickness", "design/stiff-and-light", "springs/match-curve"
    return {
        "the first solve on a machine": (6, [_edited(FORCE)]),
        "the same case, with a number changed": (1.5, [_edited(14.1)]),
        "any other planar case": (2, [_stored("solve", f"planar/{name}") for name in planar]),
        "a planar assembly": (2.5, [_stored("solve", f"assemblies/{name}") for name in parts]),
        "the first design": (None, [_stored("design", "design/leaf-spring")]),
        "any other planar design": (4, [_stored("design", name) for name in designs]),
        "the first spatial solve": (None, [_stored("solve", "spatial/bend-45")]),
        "the same spatial case, changed": (
            1.5,
            [_stored("solve", "spatial/bend-45", "600", "590")],
        ),
        "any other spatial case": (
            2,
            [_stored("solve", f"spatial/{n}") for n in ("coil-spring", "flat-arm", "semicircle")],
        ),
        "the first spatial design": (None, [_stored("design", "spatial/design-one-diameter")]),
        "any other spatial design": (4, [_stored("design", "spatial/design-even-strength")]),
    }


def _run(home: Path, command: str, text: str) -> float:
    """Its time. A case that has a closed form is checked against it."""
    (home / "case.toml").write_text(text)
    arguments, printed = ("-m", "jaxbeam", command, "case.toml", "--json"), []
    seconds = seconds_of(lambda: printed.append(_python(*arguments, home=home).stdout))
    for force in (FORCE, 14.1):
        if (command, text) == _edited(force):
            tips = -np.array(json.loads(printed[0])["steps"]["end.uy"][1:]) / LENGTH
            error = abs(tips - exact_curve(TABLE_3_LOADS * force / FORCE)).max()
            checked("jaxbeam solve", error, 1e-8)
    return seconds


def solve_rows() -> list[Row]:
    """Each round begins with nothing compiled."""
    waits, imports = _waits(), []
    times: dict[str, list[list[float]]] = {name: [] for name in waits}
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            home = Path(folder)
            for name, (_, commands) in waits.items():
                imports.append(seconds_of(partial(_python, "-c", BARE_IMPORT, home=home)))
                times[name].append([_run(home, *command) for command in commands])
    return [
        line(
            name,
            np.median(times[name], axis=0).max(),
            statistics.median(imports),
            Reach("at most", factor) if factor else None,
            unit="s",
            against=f"`{BARE_IMPORT}`",
        )
        for name, (factor, _) in waits.items()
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
