"""Solve random beams, and check each against a finite-element energy that shares no code with us.

python -m experiments.validation.random_beams [COUNT] [FIRST SEED]
"""

import sys
from collections import Counter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import cho_factor, cho_solve

import jaxbeam as jb

ELEMENTS = 200
THICKNESS = 0.01  # of a beam whose length, width and nominal EI are 1
MODULUS = 12 / THICKNESS**3
HELD = {
    "clamped": (1, 1, 1),
    "pinned": (1, 1, 0),
    "sliding-x": (0, 1, 0),
    "guided-x": (0, 1, 1),
    "guided-y": (1, 0, 1),
    "free": (0, 0, 0),
}
SUPPORTS = [("clamped", end) for end in HELD] + [("pinned", "pinned"), ("pinned", "sliding-x")]


class Beam(NamedTuple):
    sweep: float
    thickness: np.ndarray
    end_load: np.ndarray
    point_load: np.ndarray
    point_node: int
    line_load: np.ndarray


def random_beam(seed: int) -> tuple[Beam, tuple[str, str]]:
    """From nearly straight to 270 degrees, under up to many times its buckling load."""
    rng = np.random.default_rng(seed)
    supports = SUPPORTS[rng.integers(len(SUPPORTS))]
    size = 10 ** rng.uniform(0, 1.3) * (1 + 2 * sum(HELD[supports[1]]))

    def load(count: int, chance: float) -> np.ndarray:
        return size * rng.normal(size=count) * (rng.random(count) < chance)

    beam = Beam(
        sweep=rng.choice([-1, 1]) * 10 ** rng.uniform(-2.5, 0.67),
        thickness=THICKNESS * rng.uniform(0.7, 1.4, 3),
        end_load=load(3, 0.6) * [1, 0.5, 0.05],
        point_load=load(2, 0.6),
        point_node=rng.integers(ELEMENTS // 10, 9 * ELEMENTS // 10),
        line_load=load(2, 0.25),
    )
    if rng.random() < 0.5:  # push along the chord and onto the crown, where beams give way
        chord, crown = np.exp(1j * beam.sweep / 2) * np.array([-1, 1j * np.sign(beam.sweep)])
        beam.end_load[:2] = 0.1 * beam.end_load[:2] + size * np.array([chord.real, chord.imag])
        beam.point_load[:] += size * 3 * rng.random() ** 2 * np.array([crown.real, crown.imag])
    return beam, supports


def as_case(beam: Beam, supports: tuple[str, str], steps: int) -> jb.Case:
    place = beam.point_node / ELEMENTS
    return jb.Case(
        material=jb.Material(youngs_modulus=MODULUS),
        section=jb.Rectangle(thickness=beam.thickness, width=1.0),
        centerline=jb.Arc(radius=1 / abs(beam.sweep), sweep=beam.sweep),
        supports=jb.Supports(start=supports[0], end=supports[1]),
        loads=[
            jb.Force(x=beam.end_load[0], y=beam.end_load[1]),
            jb.Moment(z=beam.end_load[2]),
            jb.Force(x=beam.point_load[0], y=beam.point_load[1], at=place),
            jb.Distributed(x=beam.line_load[0], y=beam.line_load[1]),
        ],
        probes={"load": place},
        analysis=jb.Analysis(steps=steps, samples=ELEMENTS + 1, model="planar"),
        solver=jb.Solver(segments=40),  # one size of program for all
    )


def rest_position(beam: Beam, u: np.ndarray) -> np.ndarray:
    return np.stack([np.sin(beam.sweep * u), 1 - np.cos(beam.sweep * u)], axis=-1) / beam.sweep


def potential(nodes: jax.Array, beam: Beam) -> jax.Array:
    """Of two-node Reissner elements; `nodes` holds ux, uy and the rotation of each."""
    nodes, middles = nodes.reshape(-1, 3), (np.arange(ELEMENTS) + 0.5) / ELEMENTS
    thickness = jnp.interp(middles, np.linspace(0, 1, 3), beam.thickness)
    rest = beam.sweep * middles
    dx, dy, curvature = jnp.diff(nodes, axis=0).T * ELEMENTS
    dx, dy, angle = (
        dx + jnp.cos(rest),
        dy + jnp.sin(rest),
        rest + (nodes[1:, 2] + nodes[:-1, 2]) / 2,
    )
    stretch = dx * jnp.cos(angle) + dy * jnp.sin(angle) - 1
    shear = dy * jnp.cos(angle) - dx * jnp.sin(angle)
    density = thickness * (stretch**2 + shear**2 * 5 / 6 / 2.6) + thickness**3 / 12 * curvature**2
    work = nodes[-1] @ beam.end_load + nodes[beam.point_node, :2] @ beam.point_load
    work += (nodes[1:, :2] + nodes[:-1, :2]).mean(axis=0) / 2 @ beam.line_load
    return MODULUS * density.mean() / 2 - work


derivatives = jax.jit(
    lambda *inputs: (jax.grad(potential)(*inputs), jax.hessian(potential)(*inputs))
)


def is_near_a_minimum(beam: Beam, supports: tuple[str, str], solution: jb.Solution) -> bool:
    """Newton's method on the elements, from our last step, ends close by with no unstable mode."""
    fields = {name: np.asarray(values) for name, values in solution.fields.items()}
    curvature = fields["bending_moment"] * 12 / (MODULUS * fields["section.thickness"] ** 3)
    rotation = float(solution["start.rz"][-1]) + cumulative_trapezoid(
        curvature, fields["u"], initial=0
    )
    rotation += fields["u"] * (float(solution["end.rz"][-1]) - rotation[-1])
    ours = np.stack([fields["ux"], fields["uy"], rotation], axis=1).ravel()
    free = np.r_[HELD[supports[0]], np.zeros(3 * ELEMENTS - 3), HELD[supports[1]]] == 0
    nodes = ours.copy()
    for _ in range(30):
        gradient, hessian = (np.asarray(part) for part in derivatives(nodes, beam))
        step = np.linalg.solve(hessian[free][:, free], -gradient[free])
        nodes[free] += step
        if abs(step).max() < 1e-7:
            break
    try:
        cho_solve(cho_factor(hessian[free][:, free]), step)
    except np.linalg.LinAlgError:
        return False
    return abs(nodes - ours).max() <= 0.01 * abs(ours).max() + 1e-12


def is_in_balance(beam: Beam, solution: jb.Solution) -> bool:
    """At every step, in force, and in moment too where no load is distributed."""

    def pair(prefix: str) -> np.ndarray:
        return np.stack([solution[f"{prefix}x"], solution[f"{prefix}y"]], axis=1)

    def moment(point: np.ndarray, force: np.ndarray) -> np.ndarray:
        return point[:, 0] * force[:, 1] - point[:, 1] * force[:, 0]

    factor = np.asarray(solution["load_factor"])[:, None]
    forces = pair("start.f") + pair("end.f") + factor * (beam.point_load + beam.line_load)
    loaded = rest_position(beam, np.array(beam.point_node / ELEMENTS)) + pair("load.u")
    moments = np.asarray(solution["start.mz"]) + np.asarray(solution["end.mz"])
    moments += moment(rest_position(beam, np.array(1.0)) + pair("end.u"), pair("end.f"))
    moments += moment(loaded, factor * beam.point_load)
    size = abs(pair("start.f")).max() + abs(beam.point_load).max() + 1
    return abs(forces).max() + abs(moments).max() * (not beam.line_load.any()) <= 1e-7 * size


def verdict(seed: int) -> str:
    beam, supports = random_beam(seed)
    try:
        at_once, gradually = (jb.solve(as_case(beam, supports, steps)) for steps in (1, 50))
    except jb.SolveError as error:
        return f"failed openly: {str(error)[:40]}"
    if not is_in_balance(beam, gradually):
        return "WRONG: out of balance"
    if not (np.all(gradually["stable"] == 1) and is_near_a_minimum(beam, supports, gradually)):
        return "WRONG: not a minimum"
    names = ("end.ux", "end.uy", "end.rz", "start.rz", "load.ux", "load.uy")
    if any(abs(at_once[name][-1] - gradually[name][-1]) > 1e-6 for name in names):
        return "WRONG: depends on the steps"
    for name in ("stress.von_mises", "deflection"):
        peak, again = (float(own[f"max.{name}"][-1]) for own in (at_once, gradually))
        if not (abs(peak - again) <= 1e-6 * peak and peak >= max(gradually[name]) * (1 - 1e-6)):
            return "WRONG: its extremes depend on the steps"
    return "right, past a critical point" if gradually.critical_points else "right"


def main(count: int = 1000, first: int = 0) -> None:
    verdicts = Counter()
    for seed in range(first, first + count):
        verdicts[found := verdict(seed)] += 1
        if not found.startswith("right"):
            print(f"seed {seed}: {found}", flush=True)
    for found, times in verdicts.most_common():
        print(f"{times:5} {found}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
