"""A rigid body on leaves, driven along one axis, in OpenSees's corotational elements.

Its own rigid links hold only for small rotations, so the body is a star of very stiff elements. It
is driven through a very stiff spring, which also holds that direction in the modes. The leaves do
not shear, since in space its elements would do so by another theory than jaxbeam's.
"""

from collections.abc import Callable
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from experiments.validation.opensees_beam import ops

# In N/mm. They give way by about 1e-7 of the answers; a stiffer body costs iterations and digits.
RIGID, DRIVE = 1e9, 1e10


class Stage(NamedTuple):
    """Everything is in mm, N, tonnes and seconds. The unloaded part lies in the x-y plane."""

    youngs_modulus: float
    shear_modulus: float
    density: float
    thickness: float
    width: float
    leaves: list[Callable[[np.ndarray], np.ndarray]]
    """From shares of the way from the ground to the body, to points as x + iy."""
    body: complex
    axis: int
    travel: float
    steps: int
    mass: float = 0.0
    center: complex = 0j
    inertia: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def is_planar(self) -> bool:
        return self.axis < 2 and not self.mass

    @property
    def section(self) -> tuple[float, float, float, float]:
        """The area, the inertias in and out of the plane, and the torsion constant."""
        (short, long), odd = sorted((self.thickness, self.width)), np.arange(1.0, 200, 2)
        series = np.sum(np.tanh(odd * np.pi * long / (2 * short)) / odd**5)
        torsion = long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)
        area = short * long
        return area, area * self.thickness**2 / 12, area * self.width**2 / 12, torsion


class Settings(NamedTuple):
    elements: int
    """In each leaf."""
    kind: str = "elasticBeamColumn"
    points: int = 3
    """Of integration, for the kinds that have any."""
    system: str = "BandGeneral"
    tolerance: float = 1e-6
    increments: int = 1
    """Of the load, in each step."""

    def __str__(self) -> str:
        points = f" of {self.points} points" * (self.kind != "elasticBeamColumn")
        increments = f", {self.increments} increments" * (self.increments > 1)
        return (
            f"{self.elements} {self.kind} elements{points} a leaf, Newton, {self.system}, "
            f"NormDispIncr {self.tolerance:.0e}{increments}"
        )


class Model:
    """Replaces the one model that OpenSees holds. Like compiling, this is not timed."""

    def __init__(self, stage: Stage, settings: Settings) -> None:
        self.stage, self.settings, self.tags = stage, settings, count(1)
        self.axes = 2 if stage.is_planar else 3
        self.freedoms = 3 * self.axes - 3
        ops.wipe()
        ops.model("basic", "-ndm", self.axes, "-ndf", self.freedoms)
        ops.geomTransf("Corotational", 1, *[0.0, 0.0, 1.0] * (self.axes == 3))
        area, in_plane, across, torsion = stage.section
        in_space = (across, stage.shear_modulus, torsion) * (self.axes == 3)
        ops.section("Elastic", 1, stage.youngs_modulus, area, in_plane, *in_space)
        ops.beamIntegration("Legendre", 1, 1, settings.points)

        self.body, self.roots, self.tips = self.node(stage.body), [], []
        for leaf in stage.leaves:
            self.add_leaf(leaf(np.linspace(0, 1, settings.elements + 1)))
        if stage.mass:
            self.add_mass()
        self.add_drive()
        ops.system(settings.system)
        ops.numberer("RCM")
        ops.constraints("Plain")
        ops.test("NormDispIncr", settings.tolerance, 30)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", 1 / (stage.steps * settings.increments))
        ops.analysis("Static")

    def node(self, point: complex, z: float = 0.0) -> int:
        ops.node(tag := next(self.tags), *(point.real, point.imag, z)[: self.axes])
        return tag

    def link(self, first: int, last: int) -> None:
        length = np.linalg.norm(np.subtract(ops.nodeCoord(last), ops.nodeCoord(first)))
        area, inertia = RIGID * length, RIGID * length**3
        section = (area, 1.0, inertia) if self.axes == 2 else (area, 1.0, 1.0, *[inertia] * 3)
        ops.element("elasticBeamColumn", next(self.tags), first, last, *section, 1)

    def element(self, nodes: tuple[int, int]) -> int:
        # The ones are the tags of the section and transformation, or of that and the integration.
        ops.element(self.settings.kind, tag := next(self.tags), *nodes, 1, 1)
        return tag

    def add_leaf(self, points: np.ndarray) -> None:
        nodes, length = list(map(self.node, points)), abs(points[1] - points[0])
        ops.fix(nodes[0], *[1] * self.freedoms)
        elements = [self.element(pair) for pair in pairwise(nodes)]
        self.roots.append(elements[0])
        self.link(self.body, nodes[-1])
        self.tips.append(nodes[-1])
        if self.stage.mass:
            area, in_plane, across, _ = self.stage.section
            # A node's inertia keeps its axes as the leaf turns. So it gets that of torsion about
            # both x and y, which adds too little to bending across the plane to matter.
            polar = in_plane + across
            masses = self.stage.density * length * np.array([area] * 3 + [polar, polar, in_plane])
            for node in nodes[1:]:
                ops.mass(node, *masses / (1 + (node == nodes[-1])))

    def add_mass(self) -> None:
        """As six points, so that the inertia turns with the body.

        They hang on the end of a leaf, since one may lie on the body's own node.
        """
        stage, share = self.stage, self.stage.mass / 6
        reaches = np.sqrt((sum(stage.inertia) / 2 - np.array(stage.inertia)) / (2 * share))
        for x, y, z in np.vstack([np.diag(reaches), -np.diag(reaches)]):
            self.link(self.tips[0], node := self.node(stage.center + complex(x, y), z))
            ops.mass(node, share, share, share, 0.0, 0.0, 0.0)

    def add_drive(self) -> None:
        stage, anchor, tag = self.stage, self.node(self.stage.body), next(self.tags)
        ops.fix(anchor, *[1] * self.freedoms)
        ops.uniaxialMaterial("Elastic", 1, DRIVE)
        ops.element("zeroLength", tag, anchor, self.body, "-mat", 1, "-dir", stage.axis + 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(self.body, *DRIVE * stage.travel * np.eye(self.freedoms)[stage.axis])

    def curve(self) -> np.ndarray:
        """The driving force and the parasitic motion at each step; NaN from a failure on.

        That motion is along y in the plane, and otherwise the turn about z.
        """
        rows, parasitic = np.full((self.stage.steps, 2), np.nan), 2 if self.axes == 2 else 6
        for row in rows:
            if ops.analyze(self.settings.increments) != 0:
                break
            row[0] = -sum(ops.eleForce(root, self.stage.axis + 1) for root in self.roots)
            row[1] = ops.nodeDisp(self.body, parasitic)
        return rows

    def frequencies(self, modes: int = 6) -> np.ndarray:
        """At the full travel, in Hz; or NaN."""
        if ops.analyze(self.stage.steps * self.settings.increments) != 0:
            return np.full(modes, np.nan)
        return np.sqrt(ops.eigen(modes)) / (2 * np.pi)
