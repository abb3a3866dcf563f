"""A frame of beams, rigid bodies and joints in OpenSees, all of corotational elements.

Its own rigid links hold only for small rotations, so a body is a star of very stiff elements. A pin
in space is two balls on its axis.
"""

from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from experiments.validation.opensees_beam import ops

_RIGID = 1e10, 1.0, 1.0, 1e7, 1e7, 1e7  # A, E, G, J, Iy, Iz
_INCREMENTS = 20


class Bar(NamedTuple):
    """Straight, with moduli of 1, and with a force on its middle."""

    start: str
    end: str
    first: np.ndarray
    last: np.ndarray
    normal: np.ndarray
    area: float
    in_plane: float
    out_of_plane: float
    torsion: float
    force: np.ndarray


class Hinge(NamedTuple):
    """A slider runs along x on the ground. A pin has a spring only in the plane."""

    kind: str
    first: str
    second: str
    at: np.ndarray
    axis: np.ndarray
    spring: float


class Frame(NamedTuple):
    axes: int
    bodies: dict[str, np.ndarray]
    bars: list[Bar]
    hinges: list[Hinge]
    forces: dict[str, np.ndarray]
    moments: dict[str, float]
    """About z."""


class NoEquilibrium(RuntimeError):
    pass


class _Model:
    def __init__(self, frame: Frame) -> None:
        ops.wipe()
        ops.model("basic", "-ndm", frame.axes, "-ndf", 3 * frame.axes - 3)
        self.frame, self.tags, self.points, self.grounded = frame, count(1), {}, []
        self.directions = [0, 1, 5] if frame.axes == 2 else list(range(6))
        self.bodies = {name: self.node(at) for name, at in frame.bodies.items()}

    def node(self, point: np.ndarray) -> int:
        ops.node(tag := next(self.tags), *point[: self.frame.axes])
        self.points[tag] = point
        return tag

    def element(
        self, first: int, last: int, section: tuple[float, ...], normal: np.ndarray
    ) -> None:
        is_planar, tag = self.frame.axes == 2, next(self.tags)
        ops.geomTransf("Corotational", tag, *(() if is_planar else normal))
        section = (section[0], section[1], section[5]) if is_planar else section
        ops.element("elasticBeamColumn", tag, first, last, *section, tag)

    def node_on(self, body: str, point: np.ndarray) -> int:
        tag = self.node(point)
        if body == "ground":
            ops.fix(tag, *[1] * len(self.directions))
            self.grounded.append(tag)
        else:
            self.element(self.bodies[body], tag, _RIGID, np.array([0.3, 0.5, 0.8]))
        return tag

    def load(self, node: int, wrench: np.ndarray) -> None:
        ops.load(node, *np.pad(wrench, (0, 6 - wrench.size))[self.directions])

    def add_bar(self, bar: Bar, elements: int, size: float) -> None:
        inner = map(self.node, np.linspace(bar.first, bar.last, elements + 1)[1:-1])
        nodes = [self.node_on(bar.start, bar.first), *inner, self.node_on(bar.end, bar.last)]
        section = bar.area, 1.0, 1.0, bar.torsion, bar.out_of_plane, bar.in_plane
        for pair in pairwise(nodes):
            self.element(*pair, section, bar.normal)
        self.load(nodes[elements // 2], size * bar.force)

    def add_hinge(self, hinge: Hinge) -> None:
        freedoms, slides = len(self.directions), hinge.kind == "slider"
        held = range(1, freedoms) if slides else range(self.frame.axes)
        is_axle = hinge.kind == "pin" and self.frame.axes == 3
        for point in [hinge.at, hinge.at + 0.3 * hinge.axis / np.linalg.norm(hinge.axis)][
            : 1 + is_axle
        ]:
            node = self.node_on(hinge.second, point)
            if hinge.first == "ground":
                ops.fix(node, *(int(direction in held) for direction in range(freedoms)))
                self.grounded.append(node)
            if hinge.first != "ground" or hinge.spring:
                base = self.node_on(hinge.first, point)
                if hinge.first != "ground":
                    ops.equalDOF(base, node, *(direction + 1 for direction in held))
                if hinge.spring:
                    ops.uniaxialMaterial("Elastic", tag := next(self.tags), hinge.spring)
                    ops.element(
                        "zeroLength", tag, base, node, "-mat", tag, "-dir", 1 if slides else 3
                    )

    def reactions(self) -> np.ndarray:
        """The force, and the moment about the origin."""
        ops.reactions()
        total = np.zeros(6)
        for node in self.grounded:
            wrench = np.zeros(6)
            wrench[self.directions] = ops.nodeReaction(node)
            total += wrench + np.pad(
                np.cross(self.points[node] + self.moved(node), wrench[:3]), (3, 0)
            )
        return total

    def moved(self, node: int) -> np.ndarray:
        return np.pad(ops.nodeDisp(node)[: self.frame.axes], (0, 3 - self.frame.axes))


def solve(frame: Frame, size: float, elements: int) -> list[np.ndarray]:
    """The bodies' displacements and the ground's reactions, for `size` times the loads."""
    model = _Model(frame)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for bar in frame.bars:
        model.add_bar(bar, elements, size)
    for hinge in frame.hinges:
        model.add_hinge(hinge)
    for name, node in model.bodies.items():
        model.load(node, size * np.append(frame.forces[name], [0.0, 0.0, frame.moments[name]]))
    ops.system("UmfPack")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-8, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / _INCREMENTS)
    ops.analysis("Static")
    reached, step = 0.0, 1 / _INCREMENTS
    while reached < 1 - 1e-12:
        ops.integrator("LoadControl", step := min(step, 1 - reached))
        if ops.analyze(1) == 0:
            reached += step
        elif (step := step / 2) < 1e-4:
            raise NoEquilibrium(f"OpenSees stopped at {reached:.0%} of the load.")
    return [np.array([*map(model.moved, model.bodies.values())]), model.reactions()]
