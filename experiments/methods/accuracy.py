"""Accuracy and conditioning, against the number of segments and the tolerance."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

import jaxbeam as jb
from experiments.methods.plain_shooting import Jacobian, exact_jacobian, follow
from experiments.papers.paper_cases import paper_case, piecewise_constant, plain_beam, tip_motion
from experiments.reporting import (
    Row,
    milliseconds,
    new_figure,
    run_from_command_line,
    write_figure,
    write_table,
)

LOOSE = 1e-3  # a tolerance that leaves the mesh to `solver.segments`
TAUT_LOADS = (10, 100, 400)  # F L² / EI


def reference_tip() -> np.ndarray:
    """Case IV with its true taper and ramp, to about 1e-13, by SciPy's single shooting."""
    case = paper_case("IV")
    thickness = np.asarray(case.get("section.thickness"))
    taper = thickness[1] / thickness[0] - 1
    ramp = 2 * plain_beam(case, 1).line_load[0]  # at the clamp; it falls to nothing

    def slope(u: float, q: np.ndarray) -> list[float]:
        angle, moment, _, _, vertical = q
        sin, cos = np.sin(angle), np.cos(angle)
        return [moment / (1 + taper * u) ** 3, -vertical * cos, cos, sin, -ramp * (1 - u)]

    def far_end(reactions: np.ndarray) -> np.ndarray:
        start = [0, reactions[0], 0, 0, reactions[1]]
        return solve_ivp(slope, (0, 1), start, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]

    # The reactions of a uniform beam in small-deflection theory are near enough to start from.
    found = root(lambda r: far_end(r)[[1, 3]], [ramp / 15, 0.4 * ramp], tol=1e-14)
    assert abs(found.fun).max() < 1e-13
    angle, _, x, y, _ = far_end(found.x)
    return np.array([x - 1, y, angle])


def error_of(case: jb.Case, reference: np.ndarray) -> float:
    """The worst of ux/L, uy/L and the rotation at the end, relative to the largest of them."""
    return relative(tip_motion(case, jb.solve(case))[-1], reference)


def relative(tip: np.ndarray, reference: np.ndarray) -> float:
    return abs(tip - reference).max() / abs(reference).max()


def against_pieces(counts: tuple[int, ...], reference: np.ndarray) -> list[Row]:
    """The paper's model: what is lost by holding the section and load constant on each piece."""
    case, rows = paper_case("IV"), []
    for pieces in counts:
        stepped = piecewise_constant(case, pieces, repeat=max(counts) // pieces)
        plain = follow(plain_beam(case, pieces), np.linspace(0.1, 1, 10), Jacobian.EXACT)
        assert len(plain.tips) == 10
        row = {"pieces": pieces, "error": error_of(stepped, reference)}
        row["error of plain shooting"] = relative(plain.tips[-1], reference)
        if rows:
            gain, refinement = rows[-1]["error"] / row["error"], pieces / rows[-1]["pieces"]
            row["order"] = np.log(gain) / np.log(refinement)
        rows.append(row)
    return rows


def against_setting(
    case: jb.Case, key: str, values: list[float], reference: np.ndarray, repeats: int
) -> list[Row]:
    rows = []
    for value in values:
        changed = case.replace({f"solver.{key}": value})
        row = {key: value, "error": error_of(changed, reference)}
        rows.append(row | {"ms": milliseconds(lambda c=changed: bool(jb.solve(c).ok), repeats)})
    return rows


def conditioning(counts: tuple[int, ...]) -> list[Row]:
    """Of the plain shooting Jacobian, for a cantilever that its end force pulls taut."""
    rows = [{"segments": segments} for segments in counts]
    for load in TAUT_LOADS:
        beams = [plain_beam(paper_case("I force"), n)._replace(force=-float(load)) for n in counts]
        # Few long segments would not converge, so all take their states from the finest mesh.
        factors = np.geomspace(0.5 / load, 1, 40)
        path = follow(beams[-1], factors, Jacobian.EXACT, tolerance=1e-11)
        assert len(path.states) == factors.size
        for row, beam in zip(rows, beams, strict=True):
            states = path.states[-1].reshape(-1, 6)[:: counts[-1] // row["segments"]].ravel()
            row[f"load {load}"] = np.linalg.cond(exact_jacobian(states, beam, 1.0))
    return rows


def draw(path: Path, tables: dict[str, list[Row]]) -> None:
    def columns(table: str, *names: str) -> list[list[float]]:
        return [[row[name] for row in tables[table]] for name in names]

    figure = new_figure(11, 3.8)
    mesh, tolerance, condition = figure.subplots(1, 3)
    mesh.loglog(*columns("pieces", "pieces", "error"), "o-", label="uniform pieces")
    mesh.loglog(*columns("segments", "segments", "error"), "o-", label="true profiles")
    mesh.set(xlabel="pieces, or solver.segments", ylabel="error in case IV")
    asked, errors = columns("tolerance", "tolerance", "error")
    tolerance.loglog(asked, errors, "o-", color="C1", label="true profiles")
    tolerance.loglog(asked, asked, "k:", label="the tolerance")
    tolerance.set(xlabel="solver.tolerance", ylabel="error in case IV")
    for load in TAUT_LOADS:
        line = columns("conditioning", "segments", f"load {load}")
        condition.loglog(*line, "s-", label=f"F L² / EI = {load}")
    condition.set(xlabel="segments", ylabel="condition number")
    for axes in figure.axes:
        axes.legend()
    write_figure(path, figure)


def main(out: Path, small: bool = False) -> dict[str, list[Row]]:
    pieces = (2, 5, 10) if small else (1, 2, 5, 10, 20, 40, 80)
    segments = [12] if small else [2, 3, 4, 6, 8, 12, 16, 24]  # each is compiled anew
    counts = (1, 2, 10) if small else (1, 2, 4, 8, 16, 32, 64)
    tolerances = [10.0**-n for n in range(3, 13)]
    case, reference, repeats = paper_case("IV"), reference_tip(), 1 if small else 15
    loose = case.replace({"solver.tolerance": LOOSE})
    tables = {
        "pieces": against_pieces(pieces, reference),
        "segments": against_setting(loose, "segments", segments, reference, repeats),
        "tolerance": against_setting(case, "tolerance", tolerances, reference, repeats),
        "conditioning": conditioning(counts),
    }
    scientific = ["error", "error of plain shooting", *(f"load {load}" for load in TAUT_LOADS)]
    formats = dict.fromkeys(scientific, ".1e") | {"tolerance": ".0e", "order": ".2f", "ms": ".0f"}
    for name, rows in tables.items():
        write_table(out / f"accuracy-{name}", rows, formats)
    draw(out / "accuracy", tables)
    return tables


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
