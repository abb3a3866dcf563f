"""A swept section as 20-node bricks in CalculiX, clamped at its start, with a rigid end face.

No part of the model comes from jaxbeam, so that it can judge jaxbeam. Units are mm, N, s and
tonnes. Needs `ccx` on the PATH.
"""

import hashlib
import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np

from jaxbeam.exporters.calculix.frd import stress_blocks, von_mises

YOUNGS_MODULUS, POISSON_RATIO, DENSITY = 200e3, 0.3, 7.85e-9
DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
FORCES = ("fx", "fy", "fz", "mx", "my", "mz")

# The nodes of a brick in CalculiX's order, in half steps along its three edges.
CORNERS, SIDES = ((0, 0), (2, 0), (2, 2), (0, 2)), ((1, 0), (2, 1), (1, 2), (0, 1))
LAYERS = ((0, CORNERS), (2, CORNERS), (0, SIDES), (2, SIDES), (1, CORNERS))
BRICK = [(i, j, k) for i, ring in LAYERS for j, k in ring]

Place = Callable[[float, float, float], tuple[float, float, float]]
Results = dict[str, np.ndarray]


@dataclass(frozen=True)
class Mesh:
    points: np.ndarray
    coordinates: np.ndarray  # of each node: u along the part, then p and q over its section
    bricks: np.ndarray


@dataclass(frozen=True)
class Solid:
    mesh: Mesh
    about: tuple[float, float, float] | None  # the point of the end face; None leaves it free
    motions: dict[str, float] = field(default_factory=dict)
    loads: dict[str, float] = field(default_factory=dict)
    increments: int = 0  # with none the theory is linear
    modes: int = 0


def graded(first: float, largest: float, fineness: float = 1.0, growth: float = 2.2) -> np.ndarray:
    """Edges from 0 to 1, one of them at 1/2, whose gaps grow from `first` at both ends."""
    x = np.linspace(0, 0.5, 20001)
    size = np.minimum(np.log(growth) * (x + first / (growth - 1)), largest)
    count = np.concatenate([[0], np.cumsum(np.diff(x) / size[1:])])
    half = np.interp(np.linspace(0, count[-1], 1 + round(fineness * np.ceil(count[-1]))), count, x)
    return np.concatenate([half, 1 - half[-2::-1]])


def swept(place: Place, *edges: np.ndarray) -> Mesh:
    """Bricks between the edges in u, p and q, which must be right-handed in that order."""
    u, p, q = (np.interp(np.arange(2 * len(e) - 1) / 2, np.arange(len(e)), e) for e in edges)
    # Nodes of a section that coincide are one, which closes a tube.
    spot = {(j, k): tuple(np.round(place(0, p[j], q[k]), 9)) for j, k in np.ndindex(len(p), len(q))}
    numbers, coordinates, bricks = {}, [], []
    for origin in product(*(range(0, len(axis) - 1, 2) for axis in (u, p, q))):
        bricks.append([])
        for i, j, k in np.add(origin, BRICK).tolist():
            if (key := (i, spot[j, k])) not in numbers:
                numbers[key] = len(numbers)
                coordinates.append((u[i], p[j], q[k]))
            bricks[-1].append(numbers[key])
    points = [place(*node) for node in coordinates]
    return Mesh(np.array(points), np.array(coordinates), np.array(bricks))


def on_arc(distance: float, curvature: float, y: float, z: float) -> tuple[float, float, float]:
    """The point (y, z) of a section, on a line that leaves the origin along x and turns left."""
    if not curvature:
        return distance, y, z
    angle, radius = distance * curvature, 1 / curvature
    return (radius - y) * np.sin(angle), radius - (radius - y) * np.cos(angle), z


def model_cards(solid: Solid) -> list[str]:
    mesh, count = solid.mesh, len(solid.mesh.points)
    points = [*mesh.points, *([solid.about] * 2 if solid.about else [])]
    # CalculiX reads 20 characters of a number, and 16 numbers of a line.
    cards = ["*NODE"] + [f"{n},{x:.12e},{y:.12e},{z:.12e}" for n, (x, y, z) in enumerate(points, 1)]
    cards.append("*ELEMENT,TYPE=C3D20R,ELSET=PART")
    for n, nodes in enumerate(mesh.bricks + 1, 1):
        cards += [",".join(map(str, [n, *nodes[:15]])) + ",", ",".join(map(str, nodes[15:]))]
    for name, u in (("START", 0), ("FACE", 1)):
        cards += [f"*NSET,NSET={name}", *map(str, np.flatnonzero(mesh.coordinates[:, 0] == u) + 1)]
    if solid.about:
        cards += ["*NSET,NSET=END", f"{count + 1},{count + 2}"]
        cards.append(f"*RIGID BODY,NSET=FACE,REF NODE={count + 1},ROT NODE={count + 2}")
    cards += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{YOUNGS_MODULUS},{POISSON_RATIO}"]
    cards += ["*DENSITY", f"{DENSITY}", "*SOLID SECTION,ELSET=PART,MATERIAL=STEEL"]
    return [*cards, "*BOUNDARY", "START,1,3"]


def step_cards(solid: Solid) -> list[str]:
    def freedom(direction: str) -> tuple[int, int]:
        node, axis = divmod(DIRECTIONS.index(direction), 3)
        return len(solid.mesh.points) + 1 + node, axis + 1

    cards = []
    if solid.increments:
        cards += ["*STEP,NLGEOM,INC=200"]
        # A thin part's residual leaps before it falls, which the defaults take for divergence.
        cards += ["*CONTROLS,PARAMETERS=TIME INCREMENTATION", "20,30,30,40,30,4,,5"]
        cards += ["*CONTROLS,PARAMETERS=FIELD", "1e-4,1e-4,,,1e-4"]
        cards += ["*STATIC", f"1,{solid.increments},1e-2,1"]
    elif solid.motions or solid.loads:
        cards += ["*STEP", "*STATIC"]
    if cards:
        for direction, value in solid.motions.items():
            node, axis = freedom(direction)
            cards += ["*BOUNDARY", f"{node},{axis},{axis},{value:.12e}"]
        for direction, value in solid.loads.items():
            cards += ["*CLOAD", "{},{},{:.12e}".format(*freedom(direction), value)]
        cards += ["*NODE PRINT,NSET=END,FREQUENCY=999", "U,RF", "*EL FILE,FREQUENCY=999", "S"]
        cards += ["*END STEP"]
    if solid.modes:
        cards += ["*STEP,PERTURBATION" if solid.increments else "*STEP", "*FREQUENCY"]
        # The eigensolver's default accuracy is a hundredth, and its highest modes are its worst.
        cards += [f"{solid.modes + 4},1e-8", "*END STEP"]
    return cards


def read(dat: str, frd: str) -> Results:
    results = {}
    # Later blocks belong to the modes.
    statics, _, modes = dat.partition("E I G E N V A L U E   O U T P U T")
    for kind, names in (("displacements", MOTIONS), ("forces", FORCES)):
        for rows in re.findall(rf"{kind} \S+ for set END.*\n\n\s*\d+(.*)\n\s*\d+(.*)", statics):
            results |= dict(zip(names, np.array(" ".join(rows).split(), float), strict=True))
    if modes:
        rows = re.findall(r"^ +\d+ +\S+ +\S+ +(\S+) +\S+$", modes.split("P A R T")[0], re.MULTILINE)
        results["frequencies"] = np.array(rows, float)
    if blocks := stress_blocks(frd):
        results["von_mises"] = von_mises(blocks[0])[1]
    return results


def run(solid: Solid, out: Path) -> Results:
    """The end's motions and forces, the frequencies, and the von Mises stress at each node.

    A large rotation is a rotation vector, whose forces are moments only about a fixed axis.
    """
    deck = "\n".join(model_cards(solid) + step_cards(solid)) + "\n"
    kept = out / "solids" / f"{hashlib.sha256(deck.encode()).hexdigest()[:20]}.npz"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            part = Path(folder, "part.inp")
            part.write_text(deck)
            settings = {"OMP_NUM_THREADS": "1"} | dict(os.environ)
            ccx = subprocess.run(
                ["ccx", "part"], cwd=folder, env=settings, capture_output=True, text=True
            )
            if ccx.returncode or "*ERROR" in ccx.stdout:
                raise RuntimeError(f"CalculiX failed:\n{ccx.stdout[-1000:]}")
            results = read(*(part.with_suffix(kind).read_text() for kind in (".dat", ".frd")))
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(kept, **results)
    with np.load(kept) as results:
        return dict(results)


def stresses_at(mesh: Mesh, results: Results, u: float) -> tuple[np.ndarray, np.ndarray]:
    """The (p, q) of each line of corner nodes, and the von Mises stress on it at the station u."""
    lines = np.unique(mesh.coordinates[mesh.bricks[:, :4].ravel(), 1:], axis=0)
    stresses = []
    for line in lines:
        nodes = np.flatnonzero((mesh.coordinates[:, 1:] == line).all(axis=1))
        nodes = nodes[np.argsort(mesh.coordinates[nodes, 0])]
        stresses.append(np.interp(u, mesh.coordinates[nodes, 0], results["von_mises"][nodes]))
    return lines, np.array(stresses)
