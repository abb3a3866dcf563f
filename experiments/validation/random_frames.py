"""Solve random frames with loops and joints, in the plane and in space, here and in OpenSees.

python -m experiments.validation.random_frames [COUNT] [FIRST SEED]

Even seeds are planar and odd ones spatial. The loads bend each frame far, but short of buckling.
"""

import sys
from typing import NamedTuple

import numpy as np

import jaxbeam as jb
from experiments.validation import opensees_frame
from experiments.validation.opensees_frame import Bar, Frame, Hinge

MOTIONS = ("ux", "uy", "uz")
REACTIONS = ("fx", "fy", "fz", "mx", "my", "mz")
_LARGEST_TURN, _SHARE_OF_BUCKLING = 0.6, 0.7
_SETTLED = 3e-4
"""OpenSees's mesh is halved until its extrapolated result changes by less than this."""


def random_frame(seed: int) -> Frame:
    """Lengths are about 1. Each body hangs on a beam, and no joints close a rigid loop."""
    rng, axes = np.random.default_rng(seed), 2 + seed % 2

    def vector(size: float = 1.0) -> np.ndarray:
        return np.pad(size * rng.normal(size=axes), (0, 3 - axes))

    bodies = {f"b{index}": vector(0.7) for index in range(rng.integers(2, 6))}
    names, bars, hinges = list(bodies), [], []

    def near(body: str) -> np.ndarray:
        return vector() if body == "ground" else bodies[body] + vector(0.15)

    pairs = [(str(rng.choice(["ground", *names[:i]])), name) for i, name in enumerate(names)]
    pairs += [tuple(rng.choice(["ground", *names], 2, False)) for _ in range(rng.integers(1, 3))]
    for pair in pairs:
        start, end = map(str, rng.permutation(pair))
        first, last = near(start), near(end)
        while np.linalg.norm(last - first) < 0.4:
            last = last + vector(0.2)
        normal = vector() if axes == 3 else np.eye(3)[2]
        bending = 10 ** rng.uniform(-0.5, 0.5, 3)
        bars.append(
            Bar(start, end, first, last, normal, 10 ** rng.uniform(3, 4), *bending, vector(0.3))
        )
    for index in np.flatnonzero(rng.random(len(names)) < 0.4):
        pair = str(rng.choice(["ground", *names[:index]])), names[index]
        kind = str(rng.choice(["pin", "ball" if axes == 3 else "pin", "slider"]))
        kind = "pin" if kind == "slider" and pair[0] != "ground" else kind
        axis = vector() if kind == "pin" and axes == 3 else np.eye(3)[2 * (kind != "slider")]
        spring = rng.uniform(0, 3) * (kind == "slider" or (kind == "pin" and axes == 2))
        hinges.append(Hinge(kind, *pair, near(names[index]), axis, spring))
    moments = {name: rng.normal() * 0.3 * (axes == 2) for name in names}
    return Frame(axes, bodies, bars, hinges, {name: vector() for name in names}, moments)


def as_case(frame: Frame, size: float = 1.0, **analysis: object) -> jb.Case:
    """With `size` times its loads."""

    def point(vector: np.ndarray) -> np.ndarray:
        return vector[: frame.axes]

    def force(on: str, vector: np.ndarray, **place: float) -> jb.Force:
        return jb.Force(on=on, **dict(zip("xyz", size * vector, strict=True)), **place)

    beams = {
        f"bar{index}": jb.Beam(
            start=bar.start,
            end=bar.end,
            origin=point(bar.first),
            to=point(bar.last),
            normal=bar.normal,
            section=jb.Custom(
                area=bar.area,
                i_in_plane=bar.in_plane,
                i_out_of_plane=bar.out_of_plane,
                torsion_constant=bar.torsion,
            ),
        )
        for index, bar in enumerate(frame.bars)
    }
    joints = {
        f"joint{index}": jb.Joint(
            hinge.kind,
            between=[hinge.first, hinge.second],
            at=point(hinge.at),
            **{} if hinge.kind == "ball" else {"axis": hinge.axis, "spring": hinge.spring},
        )
        for index, hinge in enumerate(frame.hinges)
    }
    loads = [force(name, vector) for name, vector in frame.forces.items()]
    loads += [force(name, bar.force, at=0.5) for name, bar in zip(beams, frame.bars, strict=True)]
    loads += [jb.Moment(on=name, z=size * moment) for name, moment in frame.moments.items()]
    return jb.Case(
        material=jb.Material(youngs_modulus=1.0, shear_modulus=1.0),
        bodies={name: jb.Body(at=point(at)) for name, at in frame.bodies.items()},
        beams=beams,
        joints=joints,
        loads=loads,
        analysis=jb.Analysis(steps=1, shear=False, **analysis),
    )


class Comparison(NamedTuple):
    difference: float
    """The worst, over the largest displacement of a body or the largest reaction."""
    doubt: float
    """Of OpenSees's own result, from its coarser meshes."""
    nonlinearity: float
    """How far small-deflection theory is out."""


def _results(frame: Frame, solution: jb.Solution) -> list[np.ndarray]:
    motions = [[solution[f"{body}.{name}"][-1] for name in MOTIONS] for body in frame.bodies]
    return [np.array(motions), np.array([solution[f"ground.{name}"][-1] for name in REACTIONS])]


def _size_of_loads(frame: Frame) -> float:
    linear = jb.solve(as_case(frame, linear=True))
    turns = np.abs(
        np.asarray(linear._equilibria.path.states)[-1][:, linear._equilibria.rod.kinds[1]]
    )
    size = _LARGEST_TURN / (turns.max() * linear._equilibria.rod.radians_per_unit)
    size = min(size, _SHARE_OF_BUCKLING * float(linear["buckling_factor"][-1]))
    while jb.solve(as_case(frame, size / _SHARE_OF_BUCKLING)).critical_points:
        size *= _SHARE_OF_BUCKLING
    return size


def compare(seed: int) -> Comparison:
    size = _size_of_loads(frame := random_frame(seed))
    ours, linear = (
        _results(frame, jb.solve(as_case(frame, size, linear=flag))) for flag in (False, True)
    )

    def extrapolated(coarser: list[np.ndarray], finer: list[np.ndarray]) -> list[np.ndarray]:
        return [(4 * b - a) / 3 for a, b in zip(coarser, finer, strict=True)]

    def gap(one: list[np.ndarray], other: list[np.ndarray]) -> float:
        sizes = max(abs(ours[0]).max(), 1e-3), abs(ours[1]).max()
        return max(abs(a - b).max() / own for a, b, own in zip(one, other, sizes, strict=True))

    meshes = [opensees_frame.solve(frame, size, count) for count in (8, 16)]
    for count in (32, 64, 128):
        meshes.append(opensees_frame.solve(frame, size, count))
        theirs = extrapolated(*meshes[-2:])
        if (doubt := gap(extrapolated(*meshes[-3:-1]), theirs)) < _SETTLED:
            break
    return Comparison(gap(ours, theirs), doubt, gap(ours, linear))


def main(count: int = 200, first: int = 0) -> None:
    found: dict[str, list[Comparison]] = {"planar": [], "spatial": []}
    for seed in range(first, first + count):
        try:
            found[list(found)[seed % 2]].append(own := compare(seed))
        except (jb.SolveError, opensees_frame.NoEquilibrium) as error:
            print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
            continue
        if own.difference > 1e-4:
            print(f"seed {seed}: {own}", flush=True)
    for model, own in found.items():
        differences, _, nonlinearities = np.array(own).reshape(-1, 3).T
        print(
            f"{len(own)} {model}: differences of {np.median(differences):.1e} in the median and "
            f"{differences.max():.1e} at worst. "
            f"Linear theory is {np.median(nonlinearities):.0%} out in the median."
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
