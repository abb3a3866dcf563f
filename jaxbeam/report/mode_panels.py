"""The natural frequencies over the travel, and the shapes of the lowest modes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from jaxbeam.analysis.solution import readout_of
from jaxbeam.continuation.survey import Points
from jaxbeam.measures.families import MOTIONS
from jaxbeam.measures.frequencies import in_hertz, spectra
from jaxbeam.measures.sampling import read_at
from jaxbeam.measures.surveying import surveyed
from jaxbeam.model.keys import Dimension
from jaxbeam.report.fixtures import centerlines, fixtures_of, leaves_the_plane, mode_motions
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report
from jaxbeam.report.style import BLUE, GREY

MOST_DRAWN, IN_A_ROW = 8, 4
_AMPLITUDE = 0.15
"""Of the size of the part."""


def drawn_modes(report: Report) -> int:
    return min(int(np.isfinite(report.modes.get("frequency", [])).sum()), MOST_DRAWN)


def draw_frequencies(report: Report, axes: Axes) -> None:
    assert report.solution is not None
    readout, size = readout_of(report.solution), report.units.size(Dimension.FREQUENCY)
    count, step = min(report.case.analysis.modes, MOST_DRAWN), readout.last_step
    survey = surveyed(readout.case, step).points
    points = [
        point for point in map(Points._make, zip(*survey, strict=True)) if not point.preloading
    ]
    values = read_at(
        step, points, lambda steps: spectra(readout.case, steps, count).values[:, :count]
    )
    for rank, own in enumerate(in_hertz(step.dynamics, values).T / size, start=1):
        (line,) = axes.plot([point.load for point in points], own, label=f"mode {rank}")
        if (rows := report.steps["load_factor"]).size <= 41:
            at_rows = report.steps[f"frequency.{rank}"] / size
            axes.plot(rows, at_rows, "o", markersize=3, color=line.get_color())
    title, lowest = "Natural frequencies", without_noise(report, "min.frequency.1")[-1]
    if not np.isnan(lowest):
        title += f", down to {report.units.text(lowest, Dimension.FREQUENCY)}"
    axes.set(
        xlabel="load_factor",
        ylabel=report.units.label("frequency", Dimension.FREQUENCY),
        title=title,
    )
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    axes.legend(ncols=2)


def _lines(report: Report, mode: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Points of the loaded part with their motions: each beam, and the arms of each body."""

    def carried(points: np.ndarray, own: np.ndarray, arms: np.ndarray) -> tuple[Any, Any]:
        return points + arms, own[..., :3] + np.cross(own[..., 3:], arms)

    beams, lines = centerlines(report)[:, 1], []
    # A flat part is drawn by the edges of its leaves, or their twist could not be seen.
    widths = np.nan_to_num(report.fields.get("section.width", 0 * report.fields["u"]))
    halves = (widths * (not leaves_the_plane(report)) / 2).reshape(*beams.shape[:2], 1) * [0, 0, 1]
    for points, own, half in zip(
        beams, mode_motions(report, mode).reshape(*beams.shape[:2], 6), halves, strict=True
    ):
        sides = zip(carried(points, own, half), carried(points, own, -half), strict=True)
        lines.append(tuple(np.concatenate([one, other[::-1], one[:1]]) for one, other in sides))
    for name, (_, points) in fixtures_of(report).bodies.items():
        arms = np.stack([0 * points, points - points[0]], axis=1).reshape(-1, 3)
        lines.append(carried(points[0], mode_motions(report, mode, name), arms))
    return lines


def _draw_mode(report: Report, mode: int, figure: SubFigure, place: Any) -> None:
    lines = _lines(report, mode)
    points, motions = (np.concatenate(own) for own in zip(*lines, strict=True))
    size, most = np.ptp(points, axis=0).max(), abs(motions).max()
    turn = max(abs(report.modes[name][mode]).max() for name in MOTIONS[3:])
    only_twists = most < 1e-6 * turn * size
    gain = 0.0 if only_twists else _AMPLITUDE * size / most
    across = max(abs(report.modes[name][mode]).max() for name in ("uz", "rx", "ry"))
    count = 3 if across > 0 or leaves_the_plane(report) else 2
    axes: Any = figure.add_subplot(place, projection="3d" if count == 3 else None)
    for still, motion in lines:
        axes.plot(*still.T[:count], color=GREY, linewidth=0.8)
        axes.plot(*(still + gain * motion).T[:count], color=BLUE, linewidth=1.5)
    axes.set_aspect("equal")
    axes.set_axis_off()
    kind = (
        "" if leaves_the_plane(report) else ", across the plane" if count == 3 else ", in the plane"
    )
    frequency = report.units.text(report.modes["frequency"][mode], Dimension.FREQUENCY)
    axes.set_title(f"{mode + 1}: {frequency}{', twisting' if only_twists else kind}", size="medium")


def draw_modes(report: Report, figure: SubFigure) -> None:
    count = drawn_modes(report)
    grid = figure.add_gridspec(-(-count // IN_A_ROW), min(count, IN_A_ROW))
    for mode in range(count):
        _draw_mode(report, mode, figure, grid[mode])
    more = f", the lowest {count}" * (count < report.case.analysis.modes)
    figure.suptitle(f"Modes at load factor {report.steps['load_factor'][-1]:.4g}{more}")
