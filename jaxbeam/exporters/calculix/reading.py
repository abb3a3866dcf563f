"""Read CalculiX's results for a solid model, as measures in the units of the case."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from jaxbeam.exporters.calculix.frd import stress_blocks, von_mises
from jaxbeam.exporters.calculix.running import JOB, CalculixError
from jaxbeam.exporters.calculix.solid_deck import CARRIED, TURNING, SolidDeck
from jaxbeam.measures.families import MOTIONS, WRENCHES

Measures = dict[str, np.ndarray]
"""One value for each row of a solution; or for the last alone."""


def _numbers(row: str) -> list[float]:
    """Fortran drops the E of an exponent that has three digits."""
    return [float(re.sub(r"(\d)([-+]\d{3})$", r"\1E\2", own)) for own in row.split()]


def _of_bodies(deck: SolidDeck, statics: str) -> Measures:
    steps, scales, measures = deck.case.analysis.steps, deck.scales, {}
    phases = np.column_stack([np.ones(steps + 1), np.linspace(0, 1, steps + 1)])

    def printed(kind: str, name: str) -> np.ndarray:
        rows = [row for table in _tables(kind, name, statics) for row in table.values()]
        if len(rows) < steps:
            raise CalculixError("CalculiX ended without the results of all its steps.")
        return np.array([np.zeros(3), *rows])[-steps - 1 :]

    for name, own in deck.sets.items():
        body = deck.loading.named[name]
        motion, wrench = (
            np.hstack([printed(kind, own), printed(kind, f"{own}_ROT")])
            for kind in ("displacements", "forces")
        )
        # Ours leave out the body's weight, and take in the force of its support's spring.
        turns = Rotation.from_rotvec(motion[:, 3:] * (not deck.case.analysis.linear))
        weight = phases @ body.weight
        wrench -= body.springs * motion + np.hstack(
            [weight, np.cross(turns.apply(body.arm), weight)]
        )
        units = np.repeat([scales.length, 1.0, scales.force, scales.moment], 3)
        columns = (np.hstack([motion, wrench]) / units).T
        measures |= {
            f"{name}.{key}": own for key, own in zip(MOTIONS + WRENCHES, columns, strict=True)
        }
    return measures


def _peak_stress(deck: SolidDeck, frd: str) -> float:
    last = deck.case.analysis.steps - 1 + any(load.preload for load in deck.case.loads)
    if len(blocks := stress_blocks(frd)) <= last:
        raise CalculixError("CalculiX ended without its stresses.")
    nodes, stresses = von_mises(blocks[last])
    regular = stresses[np.isin(nodes, deck.mesh.regular_nodes())]
    return float(regular.max(initial=0.0)) / deck.scales.stress


def _tables(kind: str, name: str, dat: str) -> list[dict[int, np.ndarray]]:
    """Each time that a set was printed, the vector of each node."""
    blocks = re.findall(rf"{kind} \S+ for set {name} and time.*\n\n((?: +\d.*\n)+)", dat)
    rows = ([*map(_numbers, block.splitlines())] for block in blocks)
    return [{int(node): np.array(vector) for node, *vector in own} for own in rows]


def _pendulum_stiffness(deck: SolidDeck, statics: str, modes: str) -> np.ndarray:
    """Between the modes. CalculiX takes a rigid body's points to move along straight lines.

    As it turns by θ, a force F on the arm r stores ½ θ·[(F·r) I - F rᵀ] θ more.
    """
    moved, inner = (_tables(own, CARRIED, statics)[-1] for own in ("displacements", "forces"))
    turns, forces = _tables("displacements", TURNING, modes), deck.loading.forces
    stiffness = np.zeros((len(turns), len(turns)))
    for body in deck.turning:
        angles = np.array([own[body.rotation] for own in turns])
        loads = [
            [forces.get((node, axis), np.zeros(2)).sum() for axis in (1, 2, 3)]
            for node in body.nodes
        ]
        acting = np.array(loads) - [inner[node] for node in body.nodes]
        places = deck.mesh.points[np.array(body.nodes) - 1] + [moved[node] for node in body.nodes]
        virial = acting.T @ (places - body.point - moved[body.reference])
        stiffness += angles @ (np.trace(virial) * np.eye(3) - (virial + virial.T) / 2) @ angles.T
    return stiffness


def _frequencies(deck: SolidDeck, statics: str, modes: str) -> Measures:
    rows = re.findall(r"^ +\d+( +\S+ +\S+ +\S+ +\S+)$", modes.split("P A R T")[0], re.MULTILINE)
    squares = np.array([_numbers(row)[0] for row in rows])
    if len(squares) < (count := deck.case.analysis.modes):
        raise CalculixError("CalculiX ended without its frequencies.")
    if deck.turning:  # by Rayleigh and Ritz, on modes of unit mass
        squares = np.linalg.eigvalsh(np.diag(squares) + _pendulum_stiffness(deck, statics, modes))
    hertz = np.sign(squares) * abs(squares) ** 0.5 / (2 * np.pi)
    return {f"frequency.{index + 1}": hertz[index, None] for index in range(count)}


def read_measures(deck: SolidDeck, folder: Path) -> Measures:
    try:
        dat, frd = ((folder / f"{JOB}.{ending}").read_text() for ending in ("dat", "frd"))
    except OSError:
        raise CalculixError("CalculiX wrote no results.") from None
    statics, _, modes = dat.partition("E I G E N V A L U E   O U T P U T")
    measures = _of_bodies(deck, statics) | {"stress.von_mises": np.array([_peak_stress(deck, frd)])}
    return measures | _frequencies(deck, statics, modes)
