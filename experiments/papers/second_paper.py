"""Table 1 and figure 4 of Ramakrishna and Rakshith: a semicircle loaded out of its plane."""

from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.papers import printed
from experiments.reporting import (
    CONFIGS,
    Row,
    new_figure,
    rounding_of,
    run_from_command_line,
    write_figure,
    write_table,
)

STRESSES = ("bending", "torsion", "sigma1", "sigma2")
MARKERS = {"": "o", "error": "x"}
# The table was worked from K = 16 F R / π d³ rounded to six digits, 39.7887 MPa.
FACTOR_ROUNDING = rounding_of("39.7887") / 39.7887
SOLVER_ERROR = 1e-6  # MPa; about the default tolerance times the largest stress


def main(out: Path, small: bool = False) -> dict[str, list[Row]]:
    """It is one linear solve, so the small size is the whole."""
    case = jb.load(CONFIGS / "semicircle.toml").replace({"analysis.samples": 181})
    fields = jb.solve(case).fields
    # The paper counts degrees from the load, so entry n is now at n degrees.
    ours = {name: np.asarray(fields[f"stress.{name}"])[::-1] / 1e6 for name in STRESSES}

    entries = []
    for line in printed.SEMICIRCLE.strip().splitlines():
        degrees, *texts = line.split()
        for name, text in zip(STRESSES, texts, strict=True):
            value = ours[name][int(degrees)]
            allowed = rounding_of(text) + FACTOR_ROUNDING * abs(value) + SOLVER_ERROR
            row = {"stress": name, "degrees": int(degrees), "printed": text, "jaxbeam": value}
            entries.append(row | {"mark": "error" if abs(float(text) - value) > allowed else ""})

    figure = new_figure(7, 4)
    axes = figure.subplots()
    peaks = []
    for name, values in ours.items():
        own = [entry for entry in entries if entry["stress"] == name]
        theirs = {entry["degrees"]: float(entry["printed"]) for entry in own}
        peak = int(np.argmax(abs(values)))
        peaks.append(
            {
                "stress": name,
                "peak at degrees": peak,
                "printed": theirs.get(peak),
                "jaxbeam": values[peak],
                "errors": sum(entry["mark"] == "error" for entry in own),
            }
        )
        (line,) = axes.plot(values, label=name)
        for entry in own:
            point, marker = (entry["degrees"], float(entry["printed"])), MARKERS[entry["mark"]]
            axes.plot(*point, marker, color=line.get_color(), fillstyle="none")
    axes.set(xlabel="degrees from the load", ylabel="stress [MPa]", xticks=range(0, 181, 30))
    axes.set_title("lines: jaxbeam;  ○ printed;  × printed in error", fontsize="medium")
    axes.legend()
    write_figure(out / "second-paper", figure)

    tables = {"table-1": entries, "peaks": peaks}
    for name, rows in tables.items():
        write_table(out / f"second-paper-{name}", rows, {"jaxbeam": "z.5f", "printed": ".7g"})
    return tables


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
