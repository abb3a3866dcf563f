"""Run designed springs in CalculiX, and tabulate force and peak stress beside ours.

With no arguments it designs the worked examples. Case files given as arguments run as they stand.
Needs `ccx` on the PATH.
"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.reporting import CONFIGS
from jaxbeam.exporters.calculix.frd import stress_blocks, von_mises

DESIGNS = ("leaf-spring", "constant-force", "torsion-spiral", "progressive")
UNITS = {"u": ("mm", 1e-3), "r": ("rad", 1.0), "f": ("N", 1.0), "m": ("N·mm", 1e-3)}
MEGAPASCAL = 1e6


def run_calculix(case: jb.Case, folder: Path) -> dict[str, np.ndarray]:
    """CalculiX's results under the names of our measures, in SI, one value a step of the deck."""
    jb.export(case, folder / "part.inp")
    run = subprocess.run(["ccx", "part"], cwd=folder, capture_output=True, text=True)
    if run.returncode or "*ERROR" in run.stdout:
        raise RuntimeError(f"CalculiX failed:\n{run.stdout[-1000:]}")
    stresses = peak_stresses((folder / "part.frd").read_text())
    measures = end_measures((folder / "part.dat").read_text())
    return with_springs(case, measures) | {"stress.von_mises": stresses}


def with_springs(case: jb.Case, measures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Our forces are all that acts on an end, and CalculiX's leave out the support's spring."""
    measures = dict(measures)
    for end in ("start", "end"):
        springs = getattr(case.supports, end).spring
        for direction, motion, force in (("x", "ux", "fx"), ("y", "uy", "fy"), ("rz", "rz", "mz")):
            if (stiffness := getattr(springs, direction)) is not None:
                pull = -float(stiffness) * measures[f"{end}.{motion}"]
                measures[f"{end}.{force}"] = measures[f"{end}.{force}"] + pull
    return measures


def end_measures(dat: str) -> dict[str, np.ndarray]:
    measures = defaultdict(list)
    block = r"(displacements|forces) \S+ for set (START|END)(_RZ)? and time.*\n\s+\d+(.*)"
    for kind, end, rotary, row in re.findall(block, dat):
        letter = {"displacements": "ur", "forces": "fm"}[kind][bool(rotary)]
        for axis, value in zip("xyz", row.split(), strict=True):
            if (axis == "z") == bool(rotary):
                measures[f"{end.lower()}.{letter}{axis}"].append(float(value) * UNITS[letter][1])
    return {name: np.array(values) for name, values in measures.items()}


def peak_stresses(frd: str) -> np.ndarray:
    """At each step."""
    return np.array([von_mises(block)[1].max() for block in stress_blocks(frd)]) * MEGAPASCAL


def response(case: jb.Case) -> str:
    """The force or torque that drives the case; where it is driven by loads, the deflection."""
    for load in case.loads:
        if isinstance(load, jb.Displacement | jb.Rotation) and not load.preload:
            axis = max("xyz", key=lambda axis: abs(getattr(load, axis) or 0))
            letter = "m" if isinstance(load, jb.Rotation) else "f"
            return f"{('start', 'end')[load.at]}.{letter}{axis}"
    return "end.uy"


def compare(name: str, case: jb.Case) -> str:
    case = case.replace({"analysis.plate": False})  # the exported model is plane
    ours, measure = jb.solve(case), response(case)
    with tempfile.TemporaryDirectory() as folder:
        theirs = run_calculix(case, Path(folder))

    def cells(measure: str, unit: str, size: float) -> list[str]:
        mine, other = float(ours[measure][-1]) / size, theirs[measure][-1] / size
        return [f"{mine:.4g} {unit}", f"{other:.4g} {unit}", f"{other / mine - 1:+.2%}"]

    steps = case.analysis.steps
    curve = np.asarray(ours[measure])[-steps:]
    worst = abs(theirs[measure][-steps:] - curve).max() / abs(curve).max()
    # CalculiX does not notice buckling, so a warning of ours may explain a difference.
    name += "".join(f" ({warning.code})" for warning in ours.warnings)
    row = [name, f"`{measure}`", *cells(measure, *UNITS[measure[-2]]), f"{worst:.2%}"]
    return f"| {' | '.join(row + cells('stress.von_mises', 'MPa', MEGAPASCAL))} |"


def designed(name: str) -> jb.Case:
    result = jb.design(jb.load(CONFIGS / f"{name}.toml"))
    if not result.ok:
        raise RuntimeError(f"The design of {name} does not meet its requirements.")
    return result.case


def main(paths: list[str]) -> None:
    beside = ["CalculiX", "difference"]
    header = ["part", "measure", "jaxbeam", *beside, "worst step", "peak stress", *beside]
    print(f"| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
    for name in paths or DESIGNS:
        print(compare(Path(name).stem, jb.load(name) if paths else designed(name)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
