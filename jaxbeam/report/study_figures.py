"""`report.png` of a sensitivity or a study."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxbeam.report.document import Document
from jaxbeam.report.figure import Sheet, as_png, titled
from jaxbeam.report.sensitivity import ranking
from jaxbeam.report.study import StudyReport, ranked_indices, study_tables
from jaxbeam.report.style import ALONG, BLUE, GREY, RED
from jaxbeam.studies.sampling import grid_axes
from jaxbeam.studies.sensitivity import Sensitivity

Panel = Callable[[Axes], None]
_MOST_BARS, _MOST_PANELS, _MOST_CURVES = 12, 12, 6
_ORANGE = "#e08a1e"


def _sheet(title: str, panels: Sequence[Panel]) -> Figure:
    panels = panels[:_MOST_PANELS]
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = Sheet(
        figsize=(5.75 * columns + 0.75 * (columns == 1), 3.7 * rows), layout="constrained"
    )
    for index, draw in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.25)
        axes.locator_params("x", nbins=6)
        draw(axes)
    return titled(figure, title)


def _draw_ranking(result: Sensitivity, measure: str, axes: Axes) -> None:
    shares = [(n, s) for n, s in ranking(result, measure).items() if np.isfinite(s)][:_MOST_BARS]
    values = [share for _, share in shares]
    bars = axes.barh([n for n, _ in shares], values, color=[RED if v < 0 else BLUE for v in values])
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.use_sticky_edges = False
    axes.margins(x=0.2)
    axes.invert_yaxis()
    axes.set(xlabel="% change of the measure for 1% of the parameter", title=measure)


def _draw_along(result: Sensitivity, measure: str, axes: Axes) -> None:
    for name, shares in result.along[measure].items():
        axes.stairs(shares, np.linspace(0, 1, shares.size + 1), baseline=None, label=name, lw=1.8)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=ALONG, xlim=(0, 1), ylabel="% change for 1% within one stretch")
    axes.set_title(f"{measure}: where the section matters")
    axes.legend()


def sensitivity_figure(title: str, result: Sensitivity) -> Figure:
    draws = _draw_ranking, _draw_along
    return _sheet(title, [partial(draw, result, measure) for measure in result for draw in draws])


def _draw_limits(report: StudyReport, measure: str, line: Callable[..., object]) -> None:
    """Only those that hold at load factor 1, where the measures are read."""
    plan = report.result._plan
    limits = [
        limit
        for found in plan.specifications
        if found.measure == measure and found.weights is None
        if plan.stops.size - 1 in found.reading.rows
        for limit in (found.low, found.high)
        if np.isfinite(limit)
    ]
    for index, limit in enumerate(report.shown(measure, limits)):
        line(limit, color=RED, linestyle="--", label=None if index else "limit")


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def _draw_histogram(report: StudyReport, measure: str, axes: Axes) -> None:
    values = report.shown(measure, report.result[measure])
    values = values[np.isfinite(values)]
    axes.set(xlabel=report.label(measure), ylabel="samples", title=measure)
    if not values.size:
        return
    steady = np.ptp(values) <= 1e-9 * abs(values).max()
    span = values[0] + np.array([-0.01, 0.01]) * (abs(values[0]) or 1) if steady else None
    counts, edges = np.histogram(values, int(np.clip(np.sqrt(values.size), 9, 81)), span)  # pyright: ignore[reportArgumentType]
    axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75, label="sampled")
    if (estimate := report.result.measures[measure].get("first_order")) and not steady:
        mean, std = report.shown(measure, [estimate["mean"], estimate["std"]])
        if std > 0:
            x = mean + std * np.linspace(-3.5, 3.5, 141)
            density = np.exp(-(((x - mean) / std) ** 2) / 2) / (std * np.sqrt(2 * np.pi))
            expected = density * values.size * (edges[1] - edges[0])
            axes.plot(x, expected, color=_ORANGE, label="normal, of first order")
    _draw_limits(report, measure, axes.axvline)
    axes.set_ylim(0, 1.35 * counts.max())
    _legend(axes)


def _draw_indices(report: StudyReport, measure: str, axes: Axes) -> None:
    found = report.result.measures[measure]
    names = ranked_indices(found)[:_MOST_BARS]
    places = np.arange(len(names))
    for order, label, shift, colour in (
        ("first", "alone", -0.2, BLUE),
        ("total", "in all", 0.2, _ORANGE),
    ):
        values = [found[f"sobol_{order}"][name] for name in names]
        axes.barh(places + shift, values, 0.4, color=colour, label=label)
        low, high = np.transpose([found[f"sobol_{order}_interval"][name] for name in names])
        axes.hlines(places + shift, low, high, color="black")
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.set(xlabel="share of the variance, with its 95% interval", title=measure)
    axes.legend(fontsize="small", loc="lower right")


def _on_grid(report: StudyReport, measure: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The axes that have several values, in rising order, and the measure over them."""
    axes = dict(zip(report.parameters, grid_axes(report.study), strict=True))
    values = report.result[measure].reshape([axis.size for axis in axes.values()])
    values = values[np.ix_(*(axis.argsort() for axis in axes.values()))]
    kept = {n: a for n, a in axes.items() if a.size > 1} or dict([next(iter(axes.items()))])
    values = report.shown(measure, values).reshape([axis.size for axis in kept.values()])
    shown = {name: report.shown(name, np.sort(axis)) for name, axis in kept.items()}
    return shown, np.where(np.isfinite(values), values, np.nan)


def _draw_sweep(report: StudyReport, measure: str, name: str, axes: Axes) -> None:
    grid, values = _on_grid(report, measure)
    x, others = grid[name], [other for other in grid if other != name]
    rows = np.moveaxis(values, list(grid).index(name), 0).reshape(x.size, -1)
    style = "o-" if x.size <= 41 else "-"
    if len(others) > 1:
        known = np.ma.masked_invalid(rows)
        axes.fill_between(x, known.min(1), known.max(1), color=BLUE, alpha=0.2, label="range")
        axes.plot(x, known.mean(1), style, color=BLUE, markersize=4, label="mean over the others")
    else:
        labels = [f"{report.label(n)} = {value:.4g}" for n in others for value in grid[n]] or [None]
        for row, label in zip(rows.T, labels, strict=True):
            axes.plot(x, row, style, markersize=4, label=label)
    _draw_limits(report, measure, axes.axhline)
    axes.set(xlabel=report.label(name), ylabel=report.label(measure), title=measure)
    _legend(axes)


def _draw_map(report: StudyReport, measure: str, axes: Axes) -> None:
    grid, values = _on_grid(report, measure)
    (x_name, x), (y_name, y) = grid.items()
    axes.grid(False)
    colours = axes.pcolormesh(x, y, values.T, shading="nearest")
    axes.figure.colorbar(colours, ax=axes, label=report.label(measure))
    title = measure + "; blank where it failed or is infinite" * bool(np.isnan(values).any())
    axes.set(xlabel=report.label(x_name), ylabel=report.label(y_name), title=title)


def _grid_panels(report: StudyReport, measure: str) -> list[Panel]:
    sizes = {name: axis.size for name, axis in _on_grid(report, measure)[0].items()}
    if len(sizes) == 2 and min(sizes.values()) > _MOST_CURVES:
        return [partial(_draw_map, report, measure)]
    swept = sizes if len(sizes) > 2 else [max(sizes, key=lambda name: sizes[name])]
    return [partial(_draw_sweep, report, measure, name) for name in swept]


def study_figure(report: StudyReport) -> Figure:
    panels, method = list[Panel](), report.study.method
    for measure in report.result.measures:
        if method == "grid":
            panels += _grid_panels(report, measure)
            continue
        draws = [_draw_indices] * (method == "sobol") + [_draw_histogram]
        panels += [partial(draw, report, measure) for draw in draws]
    failed, solves = report.result.failed, report.result.solves
    parts = f"{failed:,} of {solves:,} solves FAILED" * bool(failed), report.case.title
    return _sheet(": ".join(part for part in parts if part), panels)


def study_document(report: StudyReport) -> Document:
    pictures = [as_png(study_figure(report))] if report.status == "ok" else []
    outcome = report.result.warnings, report.status, report.message
    return Document(report.case, report.units, study_tables(report), pictures, *outcome)
