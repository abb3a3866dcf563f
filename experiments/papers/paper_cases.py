"""The seven cases of Khavvaji et al. (2012), for jaxbeam and for the codes set beside it."""

from typing import NamedTuple

import numpy as np

import jaxbeam as jb
from experiments.reporting import CONFIGS

FILES = {
    "I force": "case-1-end-force",
    "I moment": "case-1-end-moment",
    "II clamped-free": "case-2-clamped-free",
    "II clamped-sliding": "case-2-clamped-sliding",
    "II pinned-sliding": "case-2-pinned-sliding",
    "III": "case-3-sliding-moment",
    "IV": "case-4-tapered-ramp",
}
PROFILES = ("section.thickness", "loads.2.y")
TIP = ("U/L", "W/L", "ψ/2π")


def paper_case(name: str, share: float = 1.0) -> jb.Case:
    """The case in ten steps up to a share of its load.

    Each gets a force, a moment, a ramp and a taper, most of them idle. Cases on the same supports
    then differ only in their numbers, and are compiled once between them.
    """
    case = jb.load(CONFIGS / f"{FILES[name]}.toml")

    def size(kind: type, component: str) -> np.ndarray:
        given = case.get(f"loads.0.{component}") if isinstance(case.loads[0], kind) else 0.0
        return share * np.asarray(given)

    return jb.Case(
        material=jb.Material(youngs_modulus=case.get("material.youngs_modulus")),
        section=case.section,
        centerline=case.centerline,
        supports=case.supports,
        loads=[
            jb.Force(y=size(jb.Force, "y")),
            jb.Moment(z=size(jb.Moment, "z")),
            jb.Distributed(y=size(jb.Distributed, "y") * np.ones(2)),
        ],
        analysis=jb.Analysis(steps=10, stretch=False, shear=False),
    ).replace({"section.thickness": case.get("section.thickness") * np.ones(2)})


def at_middles(case: jb.Case, profile: str, pieces: int) -> np.ndarray:
    start, end = np.asarray(case.get(profile))
    return start + (end - start) * (np.arange(pieces) + 0.5) / pieces


def piecewise_constant(case: jb.Case, pieces: int, repeat: int = 1) -> jb.Case:
    """The paper's model of the beam. Repeating each value lets several counts share a program."""
    values = {name: np.repeat(at_middles(case, name, pieces), repeat) for name in PROFILES}
    return case.replace({name: jb.Profile(v, interpolation="step") for name, v in values.items()})


def tip_motion(case: jb.Case, solution: jb.Solution) -> np.ndarray:
    """ux/L, uy/L and the rotation of the end, with one row a step."""
    length = float(case.get("centerline.length"))
    motion = np.array([solution[name] for name in ("end.ux", "end.uy", "end.rz")])
    return motion.T / [length, length, 1]


class PlainBeam(NamedTuple):
    """A beam of equal uniform pieces, in units that make its length and EI(0) one."""

    stiffness: np.ndarray
    line_load: np.ndarray
    force: float
    moment: float
    pinned: bool
    """At the start, which is otherwise clamped."""
    sliding: bool
    """At the end, which is otherwise free."""


def plain_beam(case: jb.Case, pieces: int) -> PlainBeam:
    length, root = float(case.get("centerline.length")), float(case.get("section.thickness")[0])
    rigidity = float(case.get("material.youngs_modulus") * case.get("section.width")) * root**3 / 12
    return PlainBeam(
        stiffness=(at_middles(case, "section.thickness", pieces) / root) ** 3,
        line_load=at_middles(case, "loads.2.y", pieces) * length**3 / rigidity,
        force=float(case.get("loads.0.y")) * length**2 / rigidity,
        moment=float(case.get("loads.1.z")) * length / rigidity,
        pinned=case.supports.start.type == "pinned",
        sliding=case.supports.end.type == "sliding-x",
    )
