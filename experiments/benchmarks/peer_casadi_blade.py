"""The constant-force blade by CasADi and IPOPT, with its shape and every load step together.

The problem has many local optima. From the case's start IPOPT alone, with the exact Hessian or
L-BFGS, mostly stalls or ends far off the curve. So a damped Gauss-Newton fit on a coarse mesh comes
first, which leaves out the band about the force.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks import casadi_rod as rod
from experiments.benchmarks.casadi_spline import Spline
from experiments.benchmarks.peer_casadi import casadi

# The objective is the mean square of the misses, in units of this share of the force.
MISS_UNIT = 0.2
DAMPING = 1e-2
ROUGH_OPTIONS = {"max_iter": 50, "tol": 1e-4}
FINAL_OPTIONS = {
    "hessian_approximation": "limited-memory",
    "limited_memory_max_history": 30,
    "mu_init": 1e-3,
    "max_iter": 400,
    "tol": 1e-5,
    # The optimum lies in a flat valley, along which the last iterations gain nothing.
    "acceptable_iter": 3,
    "acceptable_tol": 1e-2,
    "acceptable_constr_viol_tol": 2e-5,
    "acceptable_compl_inf_tol": 1e-5,
    "acceptable_obj_change_tol": 2e-6,
}


class Blade(NamedTuple):
    """A spline through points, clamped at one end and guided at the other. In mm and N."""

    strip: rod.Strip
    x: np.ndarray
    start_y: np.ndarray
    least_y: np.ndarray
    greatest_y: np.ndarray
    travels: np.ndarray
    """Along y, where the force is to be the same."""
    band: float
    stress_limit: float
    bend_radius: float
    points: int
    start_thickness: float
    least_thickness: float
    greatest_thickness: float


class Mesh(NamedTuple):
    steps: int
    """Of Runge-Kutta, from one thickness point to the next."""
    last_steps: int
    """Likewise at the full travel, where the stress is mostly greatest. A multiple of `steps`."""
    stressed: tuple[int, ...]
    """The other travels at which the stress is held after each step."""
    stress_margin: float = 2.5e-3
    """The share by which the limit is lowered, so as to hold between the stations."""
    force_margin: float = 2e-4
    """By which the band is narrowed, for the error of the mesh."""


ROUGH, FINAL = Mesh(3, 3, (4,)), Mesh(6, 12, (1, 4, 7, 10))
SETTINGS = (
    f"single shooting at each point of the curve; {ROUGH_OPTIONS['max_iter']} damped Gauss-Newton "
    f"iterations at {ROUGH.steps} RK4 steps an interval, then L-BFGS at {FINAL.steps}"
)


class Model:
    """The unknowns are the free heights, the thicknesses, and the loads at each travel."""

    def __init__(self, blade: Blade, mesh: Mesh) -> None:
        self.blade, self.mesh = blade, mesh
        # These units make the unknowns about as large as the thicknesses.
        span = np.ptp(blade.x)
        moment = blade.stress_limit * blade.strip.width * blade.start_thickness**2 / 6
        self.unit, self.load_units = span / 10, moment / np.array([span / 2, span / 2, 1])

        self.free = np.flatnonzero(blade.least_y < blade.greatest_y)
        self.heights = casadi.SX.sym("heights", self.free.size)
        self.thickness = casadi.SX.sym("thickness", blade.points)
        self.wrenches = casadi.SX.sym("wrenches", 3, blade.travels.size)
        self.spline = Spline(casadi.horzcat(blade.x, self.y_of(self.heights)))
        self.ways = self.spline.ways()
        self.fine = self.spline.intervals(self.ways[-1], self.thickness, mesh.last_steps)
        self.coarse = [places[:: mesh.last_steps // mesh.steps] for places in self.fine]

    def y_of(self, heights: Any) -> Any:
        y = type(heights)(self.blade.start_y)
        y[self.free] = self.unit * heights
        return y

    def shot(self, intervals: list[list[rod.Place]], wrench: Any, travel: Any) -> tuple[Any, Any]:
        """How far the end is from its guide, and the stresses."""
        strip, length = self.blade.strip, self.ways[-1] / len(intervals)
        loads, state = rod.Loads(*casadi.vertsplit(wrench * self.load_units)), casadi.SX.zeros(3)
        goal = casadi.vertcat(0, travel)
        stresses = [rod.face_stresses(strip, intervals[0][0], state, loads)]
        for places in intervals:
            states = rod.shoot(strip, places, length, loads, state)
            pairs, state = zip(places[2::2], states[1:], strict=True), states[-1]
            stresses += [rod.face_stresses(strip, *pair, loads) for pair in pairs]
            # By the rule that RK4 applies, so that the unloaded blade fits exactly.
            for weight, place in zip(rod.simpson_weights(len(places)), places, strict=True):
                tangent = casadi.vertcat(casadi.cos(place.heading), casadi.sin(place.heading))
                goal += length * weight * place.pace * tangent
        return casadi.vertcat((state[:2] - goal) / self.unit, state[2]), casadi.vertcat(*stresses)

    def bends(self) -> Any:
        """Each lies within ±1 where the inside radius is large enough."""
        places = [place for own in self.coarse for place in own[1::2]]
        for knot in range(1, self.blade.x.size - 1):  # where a spline's curvature has sharp peaks
            thickness = rod.profile_at(self.thickness, self.ways[knot] / self.ways[-1])
            places.append(self.spline.place(self.spline.knots[knot], thickness, knot))
        radius = self.blade.bend_radius
        return casadi.vertcat(*(own.curvature * (radius + own.thickness / 2) for own in places))

    def start(self) -> np.ndarray:
        """The blade that jaxbeam starts from, already in equilibrium at each travel."""
        blade, wrench, travel = self.blade, self.wrenches[:, 0], casadi.SX.sym("travel")
        uniform = np.full(blade.points, blade.start_thickness)
        design = np.r_[blade.start_y[self.free] / self.unit, uniform]
        missed = casadi.substitute(
            self.shot(self.coarse, wrench, travel)[0],
            casadi.vertcat(self.heights, self.thickness),
            casadi.DM(design),
        )
        return np.append(design, rod.equilibria(missed, wrench, travel, blade.travels))

    def problem(self, has_band: bool) -> rod.Problem:
        blade, mesh, force = self.blade, self.mesh, casadi.SX.sym("force")
        meshes = [self.coarse] * (blade.travels.size - 1) + [self.fine]
        shots = map(self.shot, meshes, casadi.horzsplit(self.wrenches), blade.travels)
        missed, stresses = zip(*shots, strict=True)
        shares = casadi.vertcat(*(stresses[i] for i in (*mesh.stressed, -1))) / blade.stress_limit
        misses = self.wrenches[1, :].T * self.load_units[1] / force - 1
        band, limit = blade.band - mesh.force_margin, 1 - mesh.stress_margin
        bounds = (own[self.free] / self.unit for own in (blade.least_y, blade.greatest_y))
        return rod.Problem(
            casadi.sumsqr(misses / MISS_UNIT) / blade.travels.size,
            [
                (self.heights, *bounds),
                (self.thickness, blade.least_thickness, blade.greatest_thickness),
                (casadi.vec(self.wrenches), -np.inf, np.inf),
            ],
            [(casadi.vertcat(*missed), 0, 0), (shares, -limit, limit), (self.bends(), -1, 1)]
            + [(misses, -band, band)] * has_band,
            force,
        )


def designer(blade: Blade) -> Callable[[float], tuple[np.ndarray, np.ndarray]]:
    """Build the solvers once. They take the force, and give y and the thicknesses, or NaN."""
    model = Model(blade, ROUGH)
    rough, start = rod.minimiser(model.problem(False), ROUGH_OPTIONS, DAMPING), model.start()
    final = rod.minimiser(Model(blade, FINAL).problem(True), FINAL_OPTIONS)

    def design(force: float) -> tuple[np.ndarray, np.ndarray]:
        found, has_converged = final(force, rough(force, start)[0])
        heights, rest = np.split(found * (1 if has_converged else np.nan), [model.free.size])
        return model.y_of(casadi.DM(heights)).full().ravel(), rest[: blade.points]

    return design
