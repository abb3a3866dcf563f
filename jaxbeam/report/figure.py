"""`report.png`: the part, its force-travel curve, its stress, and what a design changed."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxbeam.model import parameters
from jaxbeam.model.case import Case
from jaxbeam.model.design import parameters_of
from jaxbeam.model.faults import plain_line
from jaxbeam.model.keys import Form
from jaxbeam.model.profile import Varying
from jaxbeam.model.values import as_array
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.curve_panel import draw_curve
from jaxbeam.report.curves import NO_CURVE, designed_curves, growing_loads, main_curve
from jaxbeam.report.drawing import draw_part
from jaxbeam.report.fatigue_panel import draw_fatigue, has_cycle
from jaxbeam.report.fixtures import leaves_the_plane
from jaxbeam.report.mode_panels import IN_A_ROW, draw_frequencies, draw_modes, drawn_modes
from jaxbeam.report.results import Report
from jaxbeam.report.stress_panel import draw_stress
from jaxbeam.report.style import ALONG, BLUE, GREY, RED, STATUS

Panel = Callable[[Report, Axes], None]
_MOST_CURVES, _MOST_PANELS = 3, 5


class Sheet(Figure):
    """It shows itself in a notebook without pyplot, which would keep it and show it twice."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def _draw_profile(name: str, report: Report, axes: Axes) -> None:
    dimension, u = numeric_key(report.case, name).dimension, np.linspace(0, 1, 801)
    size = report.units.size(dimension)

    def line(case: Case | None, **style: Any) -> None:
        profile = case and parameters.find(case, name)[0]
        if isinstance(profile, Varying):
            axes.plot(u, np.asarray(profile(as_array(u))) / size, **style)

    line(report.before, color=GREY, linestyle="--", label="before")
    line(report.case, color=BLUE, label="after")
    low, high = axes.get_ylim()
    for variable in report.case.design.variables if report.case.design else ():
        if name in parameters_of(variable):
            bounds = np.array([np.min(variable.min), np.max(variable.max)]) / size
            axes.hlines(bounds, 0, 1, color=RED, linestyle=":", label="bounds")
    label = report.units.label(name, dimension)
    axes.set(
        xlabel=ALONG,
        ylabel=label,
        xlim=(0, 1),
        title="Profile" + " before and after" * bool(report.before),
    )
    axes.set_ylim(min(low, 0.0), high + 0.15 * (high - min(low, 0.0)))
    axes.legend()


def _panels(report: Report) -> tuple[list[Panel], list[str]]:
    """All but the part and its modes; and in words, what is left out."""
    has_curve = bool(growing_loads(report.case))
    curves = [main_curve(report).axes] if has_curve else []
    left_out = [] if has_curve else [f"force against travel, since {NO_CURVE}"]
    for wanted in designed_curves(report):
        if any(map(wanted.lies_on, curves)):
            continue
        fit = wanted.fit
        if fit.measure in report.steps and len(curves) < _MOST_CURVES:
            curves.append((fit.against, fit.measure))
        else:
            left_out.append(f"the curve of {fit.measure}")
    panels: list[Panel] = [partial(draw_curve, names) for names in curves]
    panels += [
        draw_stress,
        *[draw_fatigue] * has_cycle(report),
        *[draw_frequencies] * bool(report.modes),
    ]
    for name, values in report.design.variables.items() if report.design else ():
        if numeric_key(report.case, name).form is not Form.PROFILE or np.size(values) == 1:
            continue
        if len(panels) < _MOST_PANELS:
            panels.append(partial(_draw_profile, name))
        else:
            left_out.append(f"the profile {name}")
    return panels, left_out


def report_figure(report: Report) -> Figure:
    panels, left_out = _panels(report)
    rows = (len(panels) + 2) // 2
    heights = [4.1 * rows, 2.8 * -(-drawn_modes(report) // IN_A_ROW)]
    whole = Sheet(figsize=(11.5, sum(heights)), layout="constrained")
    figure: Any = whole
    if heights[1]:
        figure, below = cast(Any, whole.subfigures(2, height_ratios=heights))
        draw_modes(report, below)
    grid = figure.add_gridspec(rows, 2)
    # With a cell to spare the part takes two, side by side if it is wide.
    fields, cells = report.fields, [0]
    if len(panels) % 2 == 0:
        rest = {axis: fields[axis] - fields[f"u{axis}"] for axis in "xy"}
        width, height = (np.ptp([fields[axis], rest[axis]]) for axis in "xy")
        cells = [0, 1] if width > 1.6 * height and not leaves_the_plane(report) else [0, 2]
    draw_part(report, figure, grid[cells[0] : cells[-1] + 1])
    places = [cell for cell in range(2 * rows) if cell not in cells]
    for draw, cell in zip(panels, places, strict=True):
        axes = figure.add_subplot(grid[cell])
        axes.grid(alpha=0.25)
        draw(report, axes)
    if left_out:
        note = f"Not drawn: {', '.join(left_out)}."
        figure.supxlabel(textwrap.fill(note, 140, max_lines=3), color=GREY, fontsize="medium")
    load_case = report.case._selected and f'load case "{report.case._selected}"'
    title = ": ".join(filter(None, (STATUS[report.status], report.case.title, load_case)))
    return titled(whole, title, "black" if report.status == "ok" else RED)


def titled(figure: Figure, title: str, colour: str = "black") -> Figure:
    # Matplotlib's own wrapping would read dollar signs as mathematics.
    lines = textwrap.wrap(plain_line(title), int(8 * figure.get_figwidth()), max_lines=3)
    if lines:
        figure.suptitle("\n".join(lines), fontweight="bold", color=colour, parse_math=False)
    return figure


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()
