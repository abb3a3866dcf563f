"""What the experiments share: their tables, figures, clock and command line."""

import argparse
import csv
import statistics
import timeit
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parent.parent
CONFIGS = ROOT / "configs"

Row = dict[str, Any]


def write_table(path: Path, rows: list[Row], formats: dict[str, str] | None = None) -> None:
    """Write CSV with every digit, and Markdown with each column in its format; print the latter."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)

    def cell(value: Any, column: str) -> str:
        if isinstance(value, float):
            return format(value, (formats or {}).get(column, ".6g"))
        return "" if value is None else str(value)

    lines = [columns, ["---"] * len(columns)]
    lines += [[cell(row.get(column), column) for column in columns] for row in rows]
    markdown = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    path.with_suffix(".md").write_text(markdown, encoding="utf-8")
    print(f"\n{path.name}\n\n{markdown}", flush=True)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=90, layout="constrained")


def write_figure(path: Path, figure: Figure) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path.with_suffix(".png"))


def rounding_of(printed: str) -> float:
    """Half a unit in the last digit of a number as it was printed."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    """The median time of work that has been done before, and so is compiled."""
    return 1e3 * statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def run_from_command_line(main: Callable[[Path, bool], object], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=ROOT / "out/experiments", metavar="DIR", help="where to write"
    )
    parser.add_argument("--small", action="store_true", help="the size that the tests run")
    arguments = parser.parse_args()
    main(arguments.out, arguments.small)
    print(f"The tables and figures are in {arguments.out}")
