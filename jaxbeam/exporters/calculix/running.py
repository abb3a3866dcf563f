"""Find CalculiX, and run it on a deck."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from jaxbeam.model.faults import refusal

JOB = "part"
FILES = tuple(f"{JOB}.{ending}" for ending in ("inp", "dat", "frd", "sta", "cvg", "log"))


class CalculixError(RuntimeError):
    pass


def find_ccx() -> str:
    if not (program := shutil.which("ccx")):
        raise refusal(
            "",
            "cannot be verified: CalculiX's ccx is not on the PATH. Get it with "
            '"apt install calculix-ccx" on Debian or Ubuntu, with "conda install -c conda-forge '
            'calculix", or from www.calculix.de.',
        )
    return program


def _load_factor(folder: Path) -> float:
    """The total time of the last increment that converged."""
    path = folder / f"{JOB}.sta"
    rows = re.findall(
        r"^ *\d+ +\d+ +\d+ +\d+ +(\S+)", path.read_text() if path.exists() else "", re.M
    )
    return float(rows[-1]) if rows else 0.0


def run(program: str, folder: Path, watch: Callable[[float], None]) -> None:
    """On the deck in that folder. `watch` is told of the total time that it has reached."""
    for name in FILES[1:]:
        (folder / name).unlink(missing_ok=True)
    # With more threads its solver, SPOOLES, now and then gives wrong frequencies.
    settings = os.environ | {
        "OMP_NUM_THREADS": str(os.cpu_count()),
        "CCX_NPROC_EQUATION_SOLVER": "1",
    }
    with (path := folder / f"{JOB}.log").open("w") as log:
        try:
            job = subprocess.Popen([program, JOB], cwd=folder, env=settings, stdout=log, stderr=log)
        except OSError as error:
            raise CalculixError(f"{program} could not be started: {error.strerror}.") from None
        try:
            while job.poll() is None:
                watch(_load_factor(folder))
                time.sleep(0.2)
        finally:
            job.kill()
            job.wait()
    errors = re.findall(r"\*ERROR[^\n]*", path.read_text(errors="replace"))
    if job.returncode or errors:
        cause = errors[0].strip() if errors else f"exit status {job.returncode}"
        raise CalculixError(f"CalculiX stopped at the time {_load_factor(folder):.4g} ({cause}).")
