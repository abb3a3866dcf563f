"""Supports and point loads as CalculiX takes them, in the plane model and the solid one alike."""

from collections import defaultdict

import numpy as np

from jaxbeam.assembly.loading import phase_of
from jaxbeam.exporters.calculix.cards import Freedom, Phases, Spring
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.model import load as loads
from jaxbeam.model.support import DIRECTIONS, Support, held_by

Freedoms = dict[int, Freedom]
"""Of one body, by the index of each of the `DIRECTIONS` that the model has."""


class NodalLoads:
    """The forces, prescribed motions and springs on the nodes, in the units of the file."""

    def __init__(self, scales: FileUnits) -> None:
        self._scales = scales
        self.forces: Phases = defaultdict(lambda: np.zeros(2))
        self.motions: Phases = defaultdict(lambda: np.zeros(2))
        self.springs: list[Spring] = []

    def _add_support(self, support: Support, freedoms: Freedoms) -> np.ndarray:
        """Gives the stiffness of its spring in each of the six directions."""
        scales, stiffnesses = self._scales, np.zeros(6)
        for direction, (node, axis) in freedoms.items():
            if DIRECTIONS[direction] in held_by(support):
                self.motions[node, axis] = np.zeros(2)
            if stiffness := getattr(support.spring, DIRECTIONS[direction]):
                scale = scales.moment if direction >= 3 else scales.force / scales.length
                stiffnesses[direction] = float(stiffness) * scale
                self.springs.append(Spring([node], [axis], float(stiffnesses[direction])))
        return stiffnesses

    def _add_point_load(self, load: loads.Concentrated | loads.Motion, freedoms: Freedoms) -> None:
        scales, turns = self._scales, isinstance(load, loads.Moment | loads.Rotation)
        if isinstance(load, loads.Motion):
            total, scale = self.motions, 1.0 if turns else scales.length
        else:
            total, scale = self.forces, scales.moment if turns else scales.force
        values = loads.components(load).values()
        for direction, value in zip(loads.directions_of(load), values, strict=True):
            if direction in freedoms:
                total[freedoms[direction]] += phase_of(load) * float(value) * scale
