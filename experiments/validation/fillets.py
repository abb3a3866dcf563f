"""A cantilever with fillets on an elastic wall, beside a plane-stress model of it in CalculiX.

The leaf is 1 thick and lies along x, from a wall through the origin. The model's outline is drawn
here by hand, so that it owes nothing to the search for roots. Needs `ccx` on the PATH.
"""

import cmath
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import jaxbeam as jb
from experiments.validation.calculix import MEGAPASCAL, peak_stresses
from jaxbeam.exporters.calculix.triangles import graded, triangulate
from jaxbeam.exporters.drawing.arcs import Arc, as_rows

MODULUS, POISSON_RATIO = 1e5, 0.3
DEPTH = 1e-3
"""CalculiX makes plane-stress elements into solids, which must be thin to be in plane stress."""
RADII, WALLS, LENGTHS = (0.2, 0.5, 1.0, 2.0, 5.0), (90, 60, 20), (10, 40)


def tangent_points(radius: float, wall: float) -> list[float]:
    """Where the upper and the lower fillet leave the leaf. The wall leans over the upper edge."""
    angle = np.radians(wall)
    return [
        side * 0.5 / np.tan(angle) + radius / np.tan(own / 2)
        for side, own in ((1, angle), (-1, np.pi - angle))
    ]


def calculix(radius: float, wall: float, length: float) -> tuple[float, float]:
    """The deflection and the peak stress under a unit force on each unit of depth."""
    upper, lower = tangent_points(radius, wall)
    along, tip, far = cmath.rect(1, np.radians(wall)), upper + length, upper + 12 + 4 * radius
    feet = [
        complex(x, side * (0.5 + radius)) + 1j * along * radius
        for x, side in ((upper, 1), (lower, -1))
    ]
    turns = np.radians([wall - 180, -wall])
    loop = [
        Arc(tip + 0.5j, upper + 0.5j),
        Arc(upper + 0.5j, feet[0], turns[0]),
        Arc(feet[0], far * along),
        Arc(far * along, -far * along, np.pi),
        Arc(-far * along, feet[1]),
        Arc(feet[1], lower - 0.5j, turns[1]),
        Arc(lower - 0.5j, tip - 0.5j),
        Arc(tip - 0.5j, tip + 0.5j),
    ]
    hot = as_rows([upper + 0.5j, lower - 0.5j])

    def size(points: np.ndarray) -> np.ndarray:
        near = min(0.08 * radius, 0.15) + 0.15 * np.linalg.norm(points[:, None] - hot, axis=2).min(
            1
        )
        return np.minimum(near, 0.5 + 0.4 * abs(points[:, 1]) + 0.4 * (-points[:, 0]).clip(0))

    mesh = triangulate([[side for arc in loop for side in graded(arc, size)]], size)
    points = mesh.points @ np.array([1, 1j])
    held = np.flatnonzero((abs(points) > far * (1 - 1e-6)) & ((points / along).imag > -1e-6)) + 1
    loaded = np.flatnonzero(abs(points.real - tip) < 1e-9) + 1
    cards = ["*NODE", *(f"{n},{p.real:.12e},{p.imag:.12e}" for n, p in enumerate(points, 1))]
    cards.append("*ELEMENT,TYPE=CPS6,ELSET=PART")
    cards += [",".join(map(str, [n, *nodes])) for n, nodes in enumerate(mesh.nodes + 1, 1)]
    cards += ["*NSET,NSET=HELD", *map(str, held), "*NSET,NSET=TIP", *map(str, loaded)]
    cards += ["*MATERIAL,NAME=M", "*ELASTIC", f"{MODULUS},{POISSON_RATIO}"]
    cards += ["*SOLID SECTION,ELSET=PART,MATERIAL=M", f"{DEPTH}", "*BOUNDARY", "HELD,1,2"]
    cards += ["*STEP", "*STATIC", "*CLOAD", f"TIP,2,{DEPTH / loaded.size:.12e}"]
    cards += ["*NODE PRINT,NSET=TIP", "U", "*EL FILE", "S", "*END STEP"]
    with tempfile.TemporaryDirectory() as folder:
        (part := Path(folder, "part.inp")).write_text("\n".join(cards) + "\n")
        subprocess.run(["ccx", "part"], cwd=folder, capture_output=True, check=True)
        dat, frd = (part.with_suffix(kind).read_text() for kind in (".dat", ".frd"))
    deflections = np.array(re.findall(r"^ +\d+ +\S+ +(\S+) +\S+$", dat, re.MULTILINE), float)
    return deflections.mean(), peak_stresses(frd)[0] / MEGAPASCAL


def ours(radius: float, wall: float, length: float) -> tuple[float, float]:
    along, tip = cmath.rect(100, np.radians(wall)), tangent_points(radius, wall)[0] + length
    outline = [{"polygon": as_rows([along, 1j * along, -along])}]
    solution = jb.solve(
        jb.Case(
            material=jb.Material(youngs_modulus=MODULUS, poisson_ratio=POISSON_RATIO),
            section=jb.Rectangle(thickness=1.0, width=1.0, fillet=radius),
            centerline=jb.Straight(length=tip),
            supports=jb.Supports(start=jb.Support("clamped", outline=outline)),
            loads=[jb.Force(y=1.0)],
            analysis=jb.Analysis(steps=1, linear=True),
        )
    )
    return float(solution["end.uy"][-1]), float(solution["stress.von_mises"][-1])


def errors(radius: float, wall: float, length: float) -> tuple[float, float]:
    """Of our stiffness and our peak stress, with `length` free beyond the fillets."""
    (deflection, stress), (true_deflection, true_stress) = (
        model(radius, wall, length) for model in (ours, calculix)
    )
    return true_deflection / deflection - 1, stress / true_stress - 1


def main() -> None:
    print("| wall | free length / t |", " | ".join(f"r = {radius:g} t" for radius in RADII), "|")
    print("| --- " * (2 + len(RADII)) + "|")
    for wall in WALLS:
        for length in LENGTHS:
            cells = ("{:+.2%}, {:+.1%}".format(*errors(radius, wall, length)) for radius in RADII)
            print(f"| {wall}° | {length} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
