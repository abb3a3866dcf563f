"""Seeded beams in space and assemblies, with loads that bend them far and often buckle them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from experiments.validation.parts import DIRECTIONS, NOTHING, Body, Joint, Member, Part, Section

X, Y, Z = np.eye(3)
ENDS = {
    "free": (),
    "ball": ("x", "y", "z"),
    "parallel": ("rx", "ry", "rz"),
    "clamped": DIRECTIONS,
    "pinned": DIRECTIONS[:5],
    **{f"guided-{a}": tuple(d for d in DIRECTIONS if d != a) for a in "xyz"},
}


def between(rng: Generator, low: float, high: float) -> float:
    """Even on a logarithmic scale."""
    return low * (high / low) ** rng.random()


def _sign(rng: Generator) -> float:
    return rng.choice([-1.0, 1.0])


def _any_section(rng: Generator, size: float, may_twist: bool) -> Section:
    sizes = size * (rng.uniform(0.7, 1.4, 3) if rng.random() < 0.6 else np.ones(2))
    shape = str(rng.choice(["rectangle", "circle", "tube"], p=[0.5, 0.35, 0.15]))
    if shape == "rectangle":
        twist = rng.normal() * (may_twist and rng.random() < 0.3)
        return Section(shape, sizes, size * between(rng, 0.2, 8), twist)
    return Section(shape, sizes, size * rng.uniform(0.05, 0.3) * (shape == "tube"))


def _any_member(rng: Generator) -> Member:
    """Of length 1: straight, an arc of up to 300 degrees, or a helix of up to five turns."""
    shape = rng.choice(["straight", "arc", "helix"], p=[0.3, 0.45, 0.25])
    sweep, lead = _sign(rng) * between(rng, 0.03, 5.2) * (shape == "arc"), 0.0
    if shape == "helix":
        sweep, lead = 2 * np.pi * between(rng, 0.3, 5), between(rng, 0.08, 1.0)
    size = between(rng, 1e-3, 0.03) / max(1, abs(sweep) / 4)
    return Member("start", "end", _any_section(rng, size, True), 1.0, sweep, lead)


def random_beam(rng: Generator) -> Part:
    """A third of them have loads that keep some symmetry, so that their paths can branch."""
    member, kind = _any_member(rng), str(rng.choice([*ENDS, "free", "free"]))
    first, last = member.points(np.arange(2.0))
    held, is_symmetric = ENDS[kind], rng.random() < 1 / 3
    size = between(rng, 1, 20) * (1 + len(held)) * max(1, abs(member.sweep) / 4)

    def load(chance: float) -> np.ndarray:
        return rng.normal(size=3) * (rng.random() < chance) * [1, 1, not is_symmetric]

    end = Body(last + 0.1 * load(0.15), held, force=size * load(0.7))
    member = member._replace(force=size * load(0.4), line_load=size * load(0.25))
    if is_symmetric and rng.random() < 0.5:  # along the chord alone, or a coil's axis
        along = Z if member.lead else (last - first) / np.linalg.norm(last - first)
        member = member._replace(force=NOTHING, line_load=NOTHING)
        end = Body(last, held, force=-size * along)
        if all(axis in held for axis, share in zip("xyz", along, strict=True) if share):
            end = Body(last, held, np.append(-between(rng, 0.01, 0.3) * (last - first), NOTHING))
    elif (choice := rng.random()) < 0.12:
        end = end._replace(moment=rng.normal(size=3) * (Z if is_symmetric else 1))
    elif choice < 0.17:
        end = end._replace(force=size * load(1) / 2, follower=True)
    elif choice < 0.35:
        moved = 0.3 * load(1) * np.eye(3)[rng.integers(2 + (not is_symmetric))]
        end = end._replace(motion=np.append(moved, NOTHING))
    elif choice < 0.5 and {"rx", "ry"} <= set(held):
        turned = rng.normal(size=3) * (Z if is_symmetric or "rz" not in held else 1)
        end = end._replace(motion=np.append(NOTHING, turned))
    if rng.random() < 0.15:
        end = end._replace(spring=between(rng, 1, 300) * rng.random(3) * ~end.fixed[:3])
    if not (np.append(end.force, end.moment) * ~end.fixed + end.motion).any():
        member = member._replace(force=size * load(1))
    start = rng.choice(["clamped", "pinned", "ball"]) if kind == "clamped" else "clamped"
    return Part(kind, [member], {"start": Body(first, ENDS[str(start)]), "end": end})


def _spanning(
    ends: tuple[str, str],
    section: Section,
    first: np.ndarray,
    last: np.ndarray,
    sweep: float = 0.0,
    roll: float = 0.0,
) -> Member:
    chord = last - first
    span = np.linalg.norm(chord)
    angles = np.arctan2(chord[1], chord[0]), -np.arcsin(chord[2] / span), roll
    axes = Rotation.from_euler("ZYX", angles) * Rotation.from_rotvec(-sweep / 2 * Z)
    return Member(*ends, section, span / np.sinc(sweep / (2 * np.pi)), sweep, 0.0, first, axes)


def _frame(rng: Generator, is_planar: bool) -> Part:
    """Each body hangs on a beam, further beams close loops, and no joints close a rigid one."""
    size, load = between(rng, 2e-3, 0.02), between(rng, 1, 30)

    def vector(scale: float, chance: float = 1.0) -> np.ndarray:
        return scale * rng.normal(size=3) * [1, 1, not is_planar] * (rng.random() < chance)

    bodies = {f"b{i}": Body(vector(0.7), force=vector(load)) for i in range(rng.integers(1, 6))}
    names, members, joints = list(bodies), [], []

    def near(body: str) -> np.ndarray:
        return vector(1.0) if body == "ground" else bodies[body].at + vector(0.15)

    pairs = [(rng.choice(["ground", *names[:i]]), name) for i, name in enumerate(names)]
    pairs += [rng.choice(["ground", *names], 2, False) for _ in range(rng.integers(1, 4))]
    for pair in pairs:
        start, end = map(str, rng.permutation(pair))
        first, last = near(start), near(end)
        while np.linalg.norm(last - first) < 0.4:
            last = last + vector(0.2)
        section = _any_section(rng, size, not is_planar)
        shape = rng.uniform(-3, 3) * (rng.random() < 0.5), rng.uniform(-3, 3) * (not is_planar)
        member = _spanning((start, end), section, first, last, *shape)
        members.append(member._replace(force=vector(load, 0.2), line_load=vector(load, 0.1)))
    for index in np.flatnonzero(rng.random(len(names)) < 0.3):
        pair = str(rng.choice(["ground", *names[:index]])), names[index]
        kind = str(rng.choice(["pin", "pin" if is_planar else "ball", "slider"]))
        axis = Z if kind == "pin" and is_planar else vector(1.0)
        joints.append(Joint(kind, *pair, near(names[index]), axis))
    return Part("frame", members, bodies, tuple(joints), is_planar)


def blade(rng: Generator) -> Section:
    thickness = between(rng, 2e-3, 0.015)
    waist = rng.uniform(0.7, 1.4) if rng.random() < 0.3 else 1.0
    return Section(
        "rectangle", thickness * np.array([1, waist, 1]), thickness * between(rng, 2, 20)
    )


def parallelogram(rng: Generator, section: Section, leaves: int) -> list[Member]:
    places = np.linspace(0, rng.uniform(0.2, 1.2), leaves)
    return [_spanning(("ground", "stage"), section, x * X, x * X + Y) for x in places]


def _stage(rng: Generator) -> Part:
    """Simple or folded, driven along x, with a load on top and sometimes one across."""
    section, leaves = blade(rng), int(rng.integers(2, 5))
    members, bodies = parallelogram(rng, section, leaves), {}
    at = members[-1].origin / 2 + Y
    if is_folded := rng.random() < 0.4:
        members = [member._replace(end="middle") for member in members]
        tops = [member.origin + Y + 0.08 * X for member in members]
        members += [_spanning(("middle", "stage"), section, top, top - Y) for top in tops]
        bodies["middle"], at = Body(at), at - Y
    force = leaves * np.array([0, 8 * rng.normal(), 5 * rng.normal() * (rng.random() < 0.35)])
    travel = between(rng, 0.03, 0.4) * (1 + is_folded)
    if rng.random() < 0.6:
        bodies["stage"] = Body(at, motion=travel * np.eye(6)[0], force=force)
    else:
        bodies["stage"] = Body(at, force=force + 12 * leaves * travel * X * (rng.random() < 0.8))
    return Part("stage", members, bodies, is_planar=not force[2])


def cross_pivot(rng: Generator, section: Section) -> list[Member]:
    angle, crossing = rng.uniform(0.4, 1.2), rng.uniform(0.1, 0.9)
    ways = (np.array([side * np.sin(angle), np.cos(angle), 0]) for side in (-1, 1))
    ends = "ground", "rotor"
    return [_spanning(ends, section, -crossing * way, (1 - crossing) * way) for way in ways]


def _pivot(rng: Generator) -> Part:
    force = 8 * rng.normal(size=3) * [1, 1, rng.random() < 0.3] * (rng.random() < 0.7)
    turn = _sign(rng) * between(rng, 0.1, 1.0) * Z
    rotor = Body(NOTHING, force=force, moment=3 * turn)
    if rng.random() < 0.5:
        rotor = Body(NOTHING, ("rx", "ry"), np.append(NOTHING, turn), force=force)
    return Part("pivot", cross_pivot(rng, blade(rng)), {"rotor": rotor}, is_planar=not force[2])


def arms(rng: Generator, section: Section, count: int) -> list[Member]:
    """Arcs from a hub to a rim."""
    rim = Rotation.from_rotvec(rng.uniform(0.3, 2.0) * Z).apply(0.7 * X)
    hub, sweep = rng.uniform(0.1, 0.3) * X, rng.uniform(1.0, 3.5)
    turns = Rotation.from_rotvec(2 * np.pi / count * np.arange(count)[:, None] * Z)
    return [_spanning(("hub", "ground"), section, t.apply(hub), t.apply(rim), sweep) for t in turns]


def _torsion_spring(rng: Generator) -> Part:
    held = ("rx", "ry") if rng.random() < 0.5 else DIRECTIONS[:5]
    hub = Body(NOTHING, held, _sign(rng) * between(rng, 0.1, 1.5) * np.eye(6)[5])
    members = arms(rng, blade(rng), int(rng.integers(2, 6)))
    return Part("torsion spring", members, {"hub": hub}, is_planar=True)


def _diaphragm(rng: Generator) -> Part:
    sheet = between(rng, 2e-3, 0.01)
    section = Section("rectangle", np.full(2, sheet * between(rng, 2, 12)), sheet)
    side = 20 * rng.normal() * X * (rng.random() < 0.4)
    hub = Body(NOTHING, motion=between(rng, 0.03, 0.4) * np.eye(6)[2], force=side)
    return Part("diaphragm", arms(rng, section, int(rng.integers(2, 6))), {"hub": hub})


def legs(rng: Generator, section: Section, count: int) -> list[Member]:
    """Upright, on a circle."""
    angles = 2 * np.pi / count * np.arange(count)
    feet = rng.uniform(0.15, 0.8) * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return [_spanning(("ground", "top"), section, foot, foot + Z) for foot in feet]


def _table(rng: Generator) -> Part:
    """On round wires. Some have no side load, and so can buckle every way alike."""
    count, wire = int(rng.integers(3, 7)), Section("circle", np.full(2, between(rng, 3e-3, 0.02)))
    side = np.append(rng.normal(size=2) * between(rng, 0.03, 3) * (rng.random() < 0.75), 0)
    top = Body(Z, force=count * (side - rng.uniform(2, 14) * Z))
    return Part("wire table", legs(rng, wire, count), {"top": top})


def _toggle(rng: Generator) -> Part:
    """Pairs of sloping leaves, which snap through as their shuttle is pressed down."""
    section, slope = blade(rng), between(rng, 0.02, 0.2)
    members = [
        _spanning(
            ("ground", "shuttle"), section, side * 1.05 * X + y, side * 0.05 * X + slope * Y + y
        )
        for y in 0.2 * Y * np.arange(rng.integers(1, 3))[:, None]
        for side in (-1, 1)
    ]
    held = ENDS["guided-y"] if rng.random() < 0.6 else ()
    shuttle = Body(slope * Y, held, force=-rng.uniform(20, 120) * len(members) * slope * Y)
    if rng.random() < 0.5:
        shuttle = Body(slope * Y, held, -rng.uniform(0.5, 2.2) * slope * np.eye(6)[1])
    return Part("toggle", members, {"shuttle": shuttle}, is_planar=True)


_ASSEMBLIES: tuple[Callable[[Generator], Part], ...] = (
    *2 * [lambda rng: _frame(rng, True), lambda rng: _frame(rng, False)],
    *(_stage, _pivot, _torsion_spring, _diaphragm, _table, _toggle),
)


def random_assembly(rng: Generator) -> Part:
    """Four in ten are frames of any shape, and the rest are six kinds of flexure."""
    return _ASSEMBLIES[rng.integers(len(_ASSEMBLIES))](rng)
