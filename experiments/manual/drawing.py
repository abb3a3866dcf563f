"""Make a picture of a DXF drawing that jaxbeam has exported, with the material shaded."""

import argparse
from pathlib import Path

import ezdxf
import numpy as np
from ezdxf.path import make_path
from matplotlib.figure import Figure

_METAL, _EDGE = "#b8c6d0", "#1f2d3a"
_CHORD_ERROR = 0.005  # mm


def shade(drawing: Path | str, picture: Path | str) -> None:
    paths = map(make_path, ezdxf.readfile(drawing).modelspace())
    loops = [np.array([p.vec2 for p in path.flattening(_CHORD_ERROR)]) for path in paths]
    outside, *holes = sorted(loops, key=lambda loop: -np.ptp(loop[:, 0]))
    figure = Figure(figsize=(4.6, 4.4), dpi=100, layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x [mm]", ylabel="y [mm]")
    for loop, colour in [(outside, _METAL), *((hole, "white") for hole in holes)]:
        axes.fill(*loop.T, facecolor=colour, edgecolor=_EDGE, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drawing", type=Path)
    parser.add_argument("picture", type=Path)
    shade(**vars(parser.parse_args()))
