"""Draw every named support at the end of a loaded beam, for the manual."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon, Rectangle

import jaxbeam as jb
from experiments.reporting import new_figure, run_from_command_line
from jaxbeam.model.support import FREE_DIRECTIONS

BLUE, GREY, RED, SIZE = "#1f5fa8", "#8a8a8a", "#c0392b", 0.055
# The force at the middle that bends each about as far, in units of EI / L².
FORCES = {
    "clamped": 70.0,
    "pinned": 45.0,
    "sliding-x": 22.0,
    "sliding-y": 5.0,
    "guided-x": 40.0,
    "guided-y": 12.0,
    "parallel": 8.0,
    "free": 3.0,
}
MATERIAL = jb.Material(youngs_modulus=1.0)


def leaf(support: str) -> jb.Case:
    """It stretches easily, so that a support that holds its length does not flatten the picture."""
    return jb.Case(
        material=MATERIAL,
        section=jb.Custom(area=100.0, i_in_plane=1.0, i_out_of_plane=1.0, torsion_constant=1.0),
        centerline=jb.Straight(length=1.0),
        supports=jb.Supports(end=support),
        loads=[jb.Force(y=-FORCES[support], at=0.5)],
        analysis=jb.Analysis(steps=1, shear=False),
    )


def coil() -> jb.Case:
    return jb.Case(
        material=MATERIAL,
        section=jb.Circle(diameter=0.01),
        centerline=jb.Helix(radius=0.1, pitch=0.2, turns=5),
        supports=jb.Supports(end="guided-z"),
        loads=[jb.Displacement(z=-0.3)],
        analysis=jb.Analysis(steps=1),
    )


def draw_wall(axes: Axes, middle: complex, outward: complex, length: float) -> None:
    corners = middle + outward * (
        np.array([0, 0, 0.6, 0.6]) * SIZE + 0.5j * length * np.array([-1, 1, 1, -1])
    )
    axes.add_patch(
        Polygon(np.column_stack([corners.real, corners.imag]), hatch="/////", fill=False, lw=0)
    )
    axes.plot(corners.real[:2], corners.imag[:2], color="black", linewidth=1.2)


def draw_support(axes: Axes, end: complex, slides: list[complex], turns: bool) -> None:
    """A pin or a block, on rollers towards each wall that it `slides` along."""
    if turns:
        axes.add_patch(Circle((end.real, end.imag), SIZE / 2, fc="white", ec="black", zorder=4))
    else:
        corner = end.real - SIZE / 2, end.imag - SIZE / 2
        axes.add_patch(Rectangle(corner, SIZE, SIZE, fc=GREY, ec="black", zorder=4))
    for outward in slides:
        for side in (-1, 1):
            centre = end + outward * SIZE * (0.7 + 0.3j * side)
            axes.add_patch(Circle((centre.real, centre.imag), 0.2 * SIZE, fill=False))
        draw_wall(axes, end + 0.9 * SIZE * outward, outward, 6 * SIZE)
    if not slides:
        draw_wall(axes, end + SIZE / 2, 1, 3 * SIZE)


def draw(axes: Axes, name: str) -> None:
    free, is_coil = FREE_DIRECTIONS[name], name == "guided-z"
    fields = jb.solve(coil() if is_coil else leaf(name)).fields
    right, up = "zx" if is_coil else "xy"
    loaded = np.asarray(fields[right] + 1j * fields[up])
    unloaded = loaded - np.asarray(fields[f"u{right}"] + 1j * fields[f"u{up}"])
    axes.plot(unloaded.real, unloaded.imag, color="#c8c8c8", linewidth=1.5)
    axes.plot(loaded.real, loaded.imag, color=BLUE, linewidth=2.5)
    draw_wall(axes, loaded[0], -1, 3 * SIZE)
    end, (pushed, tail) = loaded[-1], (loaded[-1] + 0.04, 0.2) if is_coil else (loaded[100], 0.2j)
    arrow = {"arrowstyle": "->", "color": RED, "linewidth": 1.5}
    tail += pushed
    axes.annotate("", (pushed.real, pushed.imag), (tail.real, tail.imag), arrowprops=arrow)
    if name == "parallel":  # the other leaf of the parallelogram, and the stage between the two
        axes.plot(loaded.real, loaded.imag - 0.16, "--", color=GREY, linewidth=1.5)
        draw_wall(axes, -0.16j, -1, 3 * SIZE)
        corner = end.real, end.imag - 0.19
        axes.add_patch(Rectangle(corner, SIZE, 0.22, fc=GREY, ec="black", zorder=4))
    elif name != "free":
        slides = [1j] * (right in free) + [1] * (up in free)
        draw_support(axes, end, slides, "rz" in free)
    moves = "everything" if name == "free" else ", ".join(free) or "nothing"
    axes.set_title(f'"{name}": free in {moves}', fontsize="medium")
    axes.text(-0.05, -0.5, f"{right} →   {up} ↑", color=GREY)
    axes.set(xlim=(-0.08, 1.15), ylim=(-0.52, 0.22), aspect="equal")
    axes.axis("off")


def main(out: Path, _: bool = False) -> None:
    figure = new_figure(11, 7.2)
    for axes, name in zip(figure.subplots(3, 3).ravel(), FREE_DIRECTIONS, strict=True):
        draw(axes, name)
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "supports.png")


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
