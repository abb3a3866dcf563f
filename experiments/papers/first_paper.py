"""Tables 3 to 6 and figures 4 to 10 of Khavvaji et al. (2012), beside jaxbeam and OpenSees."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import jaxbeam as jb
from experiments.methods import plain_shooting
from experiments.papers import printed
from experiments.papers.paper_cases import FILES, TIP, paper_case, plain_beam, tip_motion
from experiments.reporting import (
    Row,
    milliseconds,
    new_figure,
    rounding_of,
    run_from_command_line,
    write_figure,
    write_table,
)
from experiments.validation import opensees_beam

STEPS = 20  # the fewest that hold both the paper's tenths and its quarters
PAPER_TOLERANCE = 1e-8
LOAD_AXES = {"force": "F L² / EI", "moment": "M L / 2π EI", "line_load": "w L³ / EI, at the start"}


class Curve(NamedTuple):
    """A case from no load to the whole, with one row a step and the columns of `TIP`."""

    load_name: str
    loads: np.ndarray
    ours: np.ndarray
    opensees: np.ndarray | None
    shapes: np.ndarray
    """x/L and y/L along the beam."""


def curve_of(name: str, elements: int) -> Curve:
    shares, motions, shapes = np.linspace(0, 1, STEPS + 1), [], []
    for share in shares:  # fields describe the last step, so each shape takes a solve
        case = paper_case(name, share)
        solution = jb.solve(case)
        motions.append(tip_motion(case, solution)[-1])
        fields = solution.fields
        shapes.append(np.array([fields["x"], fields["y"]]) / case.get("centerline.length"))

    whole = paper_case(name)
    beam = plain_beam(whole, elements)
    at_start = 1.5 * beam.line_load[0] - 0.5 * beam.line_load[1]
    sizes = {"force": beam.force, "moment": beam.moment / (2 * np.pi), "line_load": at_start}
    kind = max(sizes, key=lambda kind: abs(sizes[kind]))
    # The paper prints sizes. One sign for each column, ours, keeps a wrong direction in sight.
    to_printed = np.where(np.sum(motions, axis=0) < 0, -1, 1) / [1, 1, 2 * np.pi]
    theirs = opensees_beam.tip_motion(beam, STEPS) * to_printed if opensees_beam.ops else None
    loads = abs(sizes[kind]) * shares
    return Curve(LOAD_AXES[kind], loads, motions * to_printed, theirs, np.array(shapes))


def printed_beside_ours(curves: dict[str, Curve]) -> list[Row]:
    """An entry is marked where it is further from ours than its rounding can explain."""
    rows = []
    for table, (name, columns) in printed.TIP_TABLES.items():
        curve = curves[name]
        for quantity, text in columns.items():
            for index, entry in enumerate(entries := text.split(), 1):
                place = index * STEPS // len(entries), TIP.index(quantity)
                ours = curve.ours[place]
                row = {"table": table, "quantity": quantity, "load": curve.loads[place[0]]}
                row |= {"printed": entry, "jaxbeam": ours}
                if curve.opensees is not None:
                    row["OpenSees"] = curve.opensees[place]
                wrong = abs(float(entry) - ours) > rounding_of(entry) + PAPER_TOLERANCE
                rows.append(row | {"mark": "error" if wrong else ""})
    return rows


def summary(curves: dict[str, Curve], entries: list[Row]) -> list[Row]:
    rows = []
    for name, curve in curves.items():
        marks = [e["mark"] for e in entries if printed.TIP_TABLES[e["table"]][0] == name]
        row = {"case": name, "entries printed": len(marks), "errors": marks.count("error")}
        row |= dict(zip(TIP, curve.ours[-1], strict=True))
        row["largest y/L"] = abs(curve.shapes[-1, 1]).max()
        if curve.opensees is not None:
            row["from OpenSees"] = abs(curve.ours - curve.opensees).max()
        rows.append(row)
    return rows


def effort(name: str, repeats: int) -> Row:
    """A row of table 6: ten load steps, and in the paper's method ten segments."""
    case = paper_case(name)
    method = plain_shooting.Jacobian.BROYDEN
    theirs = partial(plain_shooting.follow, plain_beam(case, 10), np.arange(1, 11) / 10, method)
    return {
        "case": name,
        "printed iterations": printed.EFFORT[name][0],
        "its method, iterations": np.mean(theirs().iterations),
        "jaxbeam iterations": float(jb.solve(case)["iterations"][1:].mean()),
        "printed ms": 1e3 * printed.EFFORT[name][1],
        "its method, ms": milliseconds(theirs, repeats),
        "jaxbeam ms": milliseconds(lambda: bool(jb.solve(case).ok), repeats),
    }


def draw_tip(axes: Axes, curve: Curve, entries: list[Row]) -> None:
    for column, quantity in enumerate(TIP):
        if abs(curve.ours[:, column]).max() < PAPER_TOLERANCE:
            continue  # held by the support
        colour = f"C{column}"
        axes.plot(curve.ours[:, column], curve.loads, color=colour, label=f"jaxbeam, {quantity}")
        if curve.opensees is not None:
            axes.plot(curve.opensees[:, column], curve.loads, "k.", ms=3, label="OpenSees")
        for mark, marker, label in (("", "o", "printed"), ("error", "x", "printed in error")):
            chosen = [e for e in entries if (e["quantity"], e["mark"]) == (quantity, mark)]
            points = [float(e["printed"]) for e in chosen], [e["load"] for e in chosen]
            axes.plot(*points, marker, color=colour, fillstyle="none", label=label)
    axes.set(xlabel="motion of the end", ylabel=curve.load_name)


def draw(path: Path, curves: dict[str, Curve], entries: list[Row]) -> None:
    figure = new_figure(12, 10)
    panels = figure.subplots(4, 4).reshape(8, 2)
    for number, (name, (left, right)) in enumerate(zip(curves, panels, strict=False), 4):
        curve = curves[name]
        stride = STEPS // (4 if curve.load_name == LOAD_AXES["moment"] else 10)
        for x, y in curve.shapes[::stride]:
            left.plot(x, y, color="0.25", lw=1)
        left.set(title=f"{number}(a): case {name}", xlabel="x/L", ylabel="y/L")
        right.set_title(f"{number}(b)")
        if name in ("I force", "I moment", "II clamped-free"):  # the others are too flat for it
            left.set_aspect("equal", "datalim")
        if name == "III":  # here the paper plots the slope along the beam
            for x, y in curve.shapes[stride::stride]:
                turns = np.unwrap(np.arctan2(np.diff(y), np.diff(x))) / (2 * np.pi)
                right.plot((np.arange(turns.size) + 0.5) / turns.size, turns, color="C2")
            if curve.opensees is not None:
                right.plot(np.ones(4), curve.opensees[stride::stride, 2], "k.", ms=3)
            right.set(xlabel="u", ylabel="ψ/2π")
        else:
            own = [e for e in entries if printed.TIP_TABLES[e["table"]][0] == name]
            draw_tip(right, curve, own)
    handles, labels = panels[0, 1].get_legend_handles_labels()
    legend = dict(sorted(zip(labels, handles, strict=True), key=lambda pair: pair[0].lower()))
    for axes in panels[-1]:
        axes.set_axis_off()
    panels[-1, 0].legend(legend.values(), legend, loc="center")
    write_figure(path, figure)


def main(out: Path, small: bool = False) -> dict[str, list[Row]]:
    if not opensees_beam.ops:
        print(f"{opensees_beam.MISSING}, so its column is left out.")
    curves = {name: curve_of(name, elements=100 if small else 400) for name in FILES}
    entries = printed_beside_ours(curves)
    tables = {
        "tables-3-to-5": entries,
        "table-6": [effort(name, repeats=1 if small else 15) for name in FILES],
        "summary": summary(curves, entries),
    }
    formats = dict.fromkeys(["jaxbeam", "OpenSees", *TIP], "z.6f")
    formats |= {"largest y/L": ".3f", "from OpenSees": ".0e"}
    formats |= dict.fromkeys(["its method, ms", "jaxbeam ms"], ".0f")
    for name, rows in tables.items():
        write_table(out / f"first-paper-{name}", rows, formats)
    draw(out / "first-paper", curves, entries)
    return tables


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
