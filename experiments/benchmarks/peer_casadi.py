"""The lightest leaf spring by CasADi and IPOPT, with states and thickness as unknowns together."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from experiments.benchmarks.timing import fastest
from experiments.validation.elastica import bent_shape

try:
    import casadi
except ImportError:
    casadi = None

MISSING = "CasADi is not installed"
# Relative, and the same for both contenders. The first is about what jaxbeam promises of a design.
REQUIREMENT_ERROR, VOLUME_ERROR = 2e-5, 2e-4
STATION_COUNTS = (2, 3, 4, 6)
BARRIERS = ("monotone", "adaptive")
# The stress bulges between stations by up to this share over the square of their number.
# A limit lowered by as much holds everywhere, and is far cheaper than more stations.
BULGE = 8e-3


class Leaf(NamedTuple):
    """A cantilever whose tip is pushed sideways by `travel`. Everything is in SI units."""

    youngs_modulus: float
    length: float
    width: float
    travel: float
    stress_limit: float
    points: int
    start_thickness: float
    least_thickness: float
    greatest_thickness: float

    def load_of(self, force: float) -> float:
        rigidity = self.youngs_modulus * self.width * self.start_thickness**3 / 12
        return force * self.length**2 / rigidity

    def stress_shares(self, thickness: Any, moment: Any, tension: Any) -> Any:
        """The outer fibre's stress over its limit, from values in the units of `elastica`."""
        slenderness = self.start_thickness / self.length
        strain = slenderness / 2 * moment / thickness**2 + slenderness**2 / 12 * tension / thickness
        return strain * (self.youngs_modulus / self.stress_limit)


class Audit(NamedTuple):
    volume: float
    travel_error: float
    stress_excess: float
    """The share by which the stress passes its limit, anywhere along the leaf."""

    @property
    def miss(self) -> float:
        return float(np.max([self.travel_error, self.stress_excess]))


def audit(leaf: Leaf, thickness: np.ndarray, force: float) -> Audit:
    """Judge a design, whoever made it, by an integration of its own."""
    load = leaf.load_of(force)
    shape = bent_shape(thickness / leaf.start_thickness, load, stations_per_interval=200)
    shares = leaf.stress_shares(shape.thickness, shape.moment, load * np.sin(shape.angle))
    return Audit(
        volume=leaf.width * np.trapezoid(thickness, dx=leaf.length / (leaf.points - 1)),
        travel_error=abs(shape.deflection[-1] * leaf.length / leaf.travel - 1),
        stress_excess=shares.max() - 1,
    )


class Settings(NamedTuple):
    stations: int
    """Runge-Kutta steps from one point to the next, with the stress held after each."""
    barrier: str = "monotone"
    tolerance: float = 1e-4

    def __str__(self) -> str:
        return (
            f"{self.stations} RK4 steps and stress stations an interval, "
            f"exact Hessian, {self.barrier} barrier, tol {self.tolerance:.0e}"
        )


def _across_interval(
    leaf: Leaf, stations: int, state: Any, thickness: Any, load: Any
) -> tuple[Any, list[Any]]:
    """The state at the next point, and the stress shares from this point up to that one."""
    step = 1 / ((leaf.points - 1) * stations)

    def thickness_at(station: float) -> Any:
        return thickness[0] + (thickness[1] - thickness[0]) * (station / stations)

    def slope(station: float, state: Any) -> Any:
        curvature = state[1] / thickness_at(station) ** 3
        return casadi.vertcat(curvature, -load * casadi.cos(state[0]), casadi.sin(state[0]))

    shares = []
    for station in range(stations):
        tension = load * casadi.sin(state[0])
        shares.append(leaf.stress_shares(thickness_at(station), state[1], tension))
        first = slope(station, state)
        second = slope(station + 0.5, state + step / 2 * first)
        third = slope(station + 0.5, state + step / 2 * second)
        fourth = slope(station + 1, state + step * third)
        state = state + step / 6 * (first + 2 * second + 2 * third + fourth)
    return state, shares


def _start(leaf: Leaf) -> np.ndarray:
    """The uniform leaf that jaxbeam starts from, already in equilibrium at the full travel."""
    uniform, travel = np.ones(leaf.points), leaf.travel / leaf.length
    load = brentq(lambda load: bent_shape(np.ones(2), load).deflection[-1] - travel, 1e-3, 10)
    return np.column_stack(bent_shape(uniform, load)).ravel()


def designer(leaf: Leaf, settings: Settings) -> Callable[[float], np.ndarray]:
    """Build the solver once. It takes the force, and gives the thicknesses, or NaN if it fails.

    The stress is held at the full travel alone, where it is greatest.
    """
    unknowns, load = casadi.SX.sym("unknowns", 4, leaf.points), casadi.SX.sym("load")
    thickness, states = unknowns[0, :], unknowns[1:, :]  # the angle, moment and deflection
    gaps, shares = [], []
    for point in range(leaf.points - 1):
        reached, between = _across_interval(
            leaf, settings.stations, states[:, point], thickness[point : point + 2], load
        )
        gaps.append(reached - states[:, point + 1])
        shares += between
    gaps, shares = casadi.vertcat(*gaps), casadi.vertcat(*shares)

    low, high = np.full((leaf.points, 4), -np.inf), np.full((leaf.points, 4), np.inf)
    low[:, 0] = leaf.least_thickness / leaf.start_thickness
    high[:, 0] = leaf.greatest_thickness / leaf.start_thickness
    for bound in (low, high):
        bound[0, [1, 3]] = 0
        bound[-1, [2, 3]] = 0, leaf.travel / leaf.length

    problem = {
        "x": casadi.vec(unknowns),
        "p": load,
        "f": casadi.sum2(thickness) - (thickness[0] + thickness[-1]) / 2,
        "g": casadi.cse(casadi.vertcat(gaps, shares)),
    }
    ipopt = {"mu_strategy": settings.barrier, "tol": settings.tolerance}
    ipopt |= {"print_level": 0, "sb": "yes"}
    greatest_share = 1 - BULGE / settings.stations**2
    solver = casadi.nlpsol("leaf", "ipopt", problem, {"print_time": False, "ipopt": ipopt})
    arguments = {
        "x0": _start(leaf),
        "lbx": low.ravel(),
        "ubx": high.ravel(),
        "lbg": np.r_[np.zeros(gaps.numel()), np.full(shares.numel(), -np.inf)],
        "ubg": np.r_[np.zeros(gaps.numel()), np.full(shares.numel(), greatest_share)],
    }
    arguments = {name: casadi.DM(values) for name, values in arguments.items()}

    def design(force: float) -> np.ndarray:
        found = solver(p=leaf.load_of(force), **arguments)["x"].full()[::4, 0]
        return found * (leaf.start_thickness if solver.stats()["success"] else np.nan)

    return design


def best_settings(leaf: Leaf, forces: list[float]) -> Settings:
    """The fastest that meet the requirements at each force, at the volume that fine ones reach."""
    fine = designer(leaf, Settings(stations=24, tolerance=1e-8))
    least_volumes = [audit(leaf, fine(force), force).volume for force in forces]

    def is_accurate(design: Callable[[float], np.ndarray], force: float, volume: float) -> bool:
        if not np.isfinite(thickness := design(force)).all():
            return False
        found = audit(leaf, thickness, force)
        # Each contender may use half of the gap that is allowed between their volumes.
        is_lightest = abs(found.volume / volume - 1) <= VOLUME_ERROR / 2
        return is_lightest and found.miss <= REQUIREMENT_ERROR

    accurate = {}
    for stations, barrier in product(STATION_COUNTS, BARRIERS):
        design = designer(leaf, settings := Settings(stations, barrier))
        if all(map(partial(is_accurate, design), forces, least_volumes)):
            accurate[settings] = lambda design=design: [design(force) for force in forces]
    return fastest(accurate)
