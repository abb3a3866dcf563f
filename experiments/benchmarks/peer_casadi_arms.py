"""The lightest three-arm torsion spring by single shooting in CasADi. One arm stands for all."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_simpson

from experiments.benchmarks import casadi_rod as rod
from experiments.benchmarks.peer_casadi import Settings, casadi


class Spring(NamedTuple):
    """Spiral arms from a pinned hub to the ground. Everything is in mm and N."""

    strip: rod.Strip
    arms: int
    inner_radius: float
    outer_radius: float
    turns: float
    rotation: float
    stress_limit: float
    clearance: float
    points: int
    start_thickness: float
    least_thickness: float
    greatest_thickness: float


class _Spiral(NamedTuple):
    """At evenly spaced places along an arm. A position is x + iy."""

    length: float
    position: np.ndarray
    heading: np.ndarray
    curvature: np.ndarray


def _spiral(spring: Spring, places: int) -> _Spiral:
    sweep = 2 * np.pi * spring.turns
    growth, fine = (spring.outer_radius - spring.inner_radius) / sweep, np.linspace(0, sweep, 20001)
    speeds = np.hypot(spring.inner_radius + growth * fine, growth)
    way = cumulative_simpson(speeds, x=fine, initial=0)
    angle = np.interp(np.linspace(0, way[-1], places), way, fine)
    radius = spring.inner_radius + growth * angle
    curvature = (radius**2 + 2 * growth**2) / np.hypot(radius, growth) ** 3
    heading = angle + np.arctan2(radius, growth)
    return _Spiral(way[-1], radius * np.exp(1j * angle), heading, curvature)


def _stiffness(spring: Spring, spiral: _Spiral, places: list[rod.Place]) -> Any:
    """Of the hub, with no load, by Castigliano's theorem for a wrench on its axis."""
    flexibility, weights = 0, spiral.length * rod.simpson_weights(len(places))
    for weight, at, place in zip(weights, spiral.position, places, strict=True):
        cos, sin = np.cos(place.heading), np.sin(place.heading)
        rows = [cos, sin, 0], [-sin, cos, 0], [at.imag, -at.real, 1]
        for row, compliance in zip(
            rows, rod.compliances(spring.strip, place.thickness), strict=True
        ):
            flexibility += compliance * casadi.DM(weight * np.outer(row, row))
    return spring.arms * casadi.det(flexibility[:2, :2]) / casadi.det(flexibility)


def _gaps(spring: Spring, spiral: _Spiral, places: list[rod.Place], states: list[Any]) -> Any:
    """From each station to the tangent of the next arm, at the station that it faces unloaded.

    That arm curves away from its tangent, so these are a little less than the true gaps.
    """
    pitch, unloaded = 2 * np.pi / spring.arms, spiral.position[::2]
    turn = casadi.DM([[np.cos(pitch), -np.sin(pitch)], [np.sin(pitch), np.cos(pitch)]])
    root = spring.inner_radius * np.array([np.cos(spring.rotation), np.sin(spring.rotation)])
    gaps = []
    for own in np.flatnonzero(np.unwrap(np.angle(unloaded)) >= pitch):
        other = np.argmin(abs(unloaded * np.exp(1j * pitch) - unloaded[own]))
        chord = root + states[own][:2] - turn @ (root + states[other][:2])
        heading = places[2 * other].heading + states[other][2] + pitch
        across = chord[0] * casadi.sin(heading) - chord[1] * casadi.cos(heading)
        gaps.append(across - (places[2 * own].thickness + places[2 * other].thickness) / 2)
    return casadi.vertcat(*gaps)


def designer(spring: Spring, settings: Settings) -> Callable[[float], np.ndarray]:
    """Build the solver once. It takes the stiffness, and gives the thicknesses, or NaN if it fails.

    The stress and the clearance are held at the full travel alone, where they are worst.
    """
    count = 2 * settings.stations * (spring.points - 1) + 1
    spiral, thickness = _spiral(spring, count), casadi.SX.sym("thickness", spring.points)
    profile = (rod.profile_at(thickness, u) for u in np.linspace(0, 1, count))
    places = list(map(rod.Place, spiral.heading, spiral.curvature, profile))
    stiffness, rotation = casadi.SX.sym("stiffness"), casadi.SX.sym("rotation")

    # In units of the moment that takes the starting arm to its limit.
    unit = spring.stress_limit * spring.strip.width * spring.start_thickness**2 / 6
    wrench = casadi.SX.sym("wrench", 3)
    loads = rod.Loads(
        *casadi.vertsplit(wrench * unit / [spring.outer_radius, spring.outer_radius, 1])
    )
    states = rod.shoot(spring.strip, places, spiral.length, loads, casadi.vertcat(0, 0, rotation))
    span = spiral.length * rod.simpson_weights(count) @ np.exp(1j * spiral.heading)
    moved = spring.inner_radius * casadi.vertcat(casadi.cos(rotation) - 1, casadi.sin(rotation))
    missed = (moved + states[-1][:2] - [span.real, span.imag]) / spring.outer_radius
    clamp = casadi.vertcat(missed, states[-1][2])

    uniform = np.full(spring.points, spring.start_thickness)
    at_start = casadi.substitute(clamp, thickness, casadi.DM(uniform))
    start = rod.equilibria(at_start, wrench, rotation, np.array([spring.rotation]))[0]

    pairs = zip(places[::2], states, strict=True)
    stresses = casadi.vertcat(*(rod.face_stresses(spring.strip, *own, loads) for own in pairs))
    clamp, shares, gaps = casadi.substitute(
        [clamp, stresses / spring.stress_limit, _gaps(spring, spiral, places, states)],
        [rotation],
        [casadi.SX(spring.rotation)],
    )
    problem = rod.Problem(
        casadi.sum1(thickness) - (thickness[0] + thickness[-1]) / 2,
        [(thickness, spring.least_thickness, spring.greatest_thickness), (wrench, -np.inf, np.inf)],
        [
            (clamp, 0, 0),
            (_stiffness(spring, spiral, places) / stiffness, 1, 1),
            (shares, -1, 1),
            (gaps, spring.clearance, np.inf),
        ],
        stiffness,
    )
    minimise = rod.minimiser(problem, {"mu_strategy": settings.barrier, "tol": settings.tolerance})

    def design(stiffness: float) -> np.ndarray:
        found, has_converged = minimise(stiffness, np.r_[uniform, start])
        return found[: spring.points] * (1 if has_converged else np.nan)

    return design
