"""Design random springs at the default settings, and check each result with finite elements.

python -m experiments.validation.random_designs [COUNT] [FIRST SEED]

Each task can be met, since its targets are what a random part does: the witness. The design starts
from an even section, with every variable up to twice or half the witness's.
"""

import sys
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import jaxbeam as jb
from experiments.validation import random_parts, reference
from experiments.validation.finite_elements import Model
from experiments.validation.parts import (
    DIRECTIONS,
    NOTHING,
    Body,
    Member,
    Part,
    Section,
    Units,
    as_case,
    random_units,
)
from experiments.validation.random_parts import ENDS, Y, Z, between
from experiments.validation.trials import Verdict, tally

STRESS, VOLUME = "stress.von_mises", "volume"
_AGREEMENT, _STRESS_AGREEMENT = 2e-5, 1e-3
"""The elements' stress is that of the nodes of one mesh, and is not extrapolated."""
_WIDTH, _LENGTH, _RADIUS = "section.width", "centerline.length", "centerline.radius"


class Task(NamedTuple):
    witness: Part
    answer: str
    """The force or the motion of the last body that is to be met exactly."""
    objective: str | None
    others: tuple[str, ...] = ()
    """The variables besides the five thicknesses or diameters."""
    stiffness: str | None = None
    """One of that body's that has a lower limit."""


def _blade(rng: Generator) -> Section:
    thickness = between(rng, 2e-3, 0.015)
    sizes = thickness * rng.uniform(0.75, 1.3, 5)
    return Section("rectangle", sizes, thickness * between(rng, 5, 20))


def _wire(rng: Generator, most: float = 0.02) -> Section:
    return Section("circle", between(rng, most / 6, most) * rng.uniform(0.85, 1.2, 5))


def _moved(direction: int, size: float) -> np.ndarray:
    return size * np.eye(6)[direction]


def _beam(kind: str, member: Member, end: Body, is_planar: bool = True) -> Part:
    first, last = member.points(np.arange(2.0))
    bodies = {"start": Body(first, DIRECTIONS), "end": end._replace(at=last)}
    return Part(kind, [member], bodies, is_planar=is_planar)


def _finger(rng: Generator) -> Task:
    end = Body(NOTHING, motion=_moved(1, between(rng, 0.03, 0.6)))
    return Task(_beam("finger", Member("start", "end", _blade(rng)), end), "fy", VOLUME)


def _guided_leaf(rng: Generator) -> Task:
    end = Body(NOTHING, ENDS["parallel"], force=between(rng, 0.5, 8) * Y)
    part = _beam("guided leaf", Member("start", "end", _blade(rng)), end)
    return Task(part, "uy", VOLUME, (_WIDTH, _LENGTH))


def _clip(rng: Generator) -> Task:
    member = Member("start", "end", _blade(rng), sweep=rng.uniform(1.5, 4.5))
    end = Body(NOTHING, motion=_moved(0, rng.choice([-1, 1]) * between(rng, 0.02, 0.15)))
    return Task(_beam("clip", member, end), "fx", STRESS, (_RADIUS,))


def _bent_wire(rng: Generator) -> Task:
    member = Member("start", "end", _wire(rng), sweep=rng.uniform(1, 4.5))
    end = Body(NOTHING, force=between(rng, 0.2, 3) * Z)
    return Task(_beam("bent wire", member, end, False), "uz", VOLUME, (_RADIUS,))


def _coil(rng: Generator) -> Task:
    sweep, lead = 2 * np.pi * rng.uniform(2, 4), rng.uniform(0.1, 0.25)
    member = Member("start", "end", _wire(rng, 0.2 / sweep), 1.0, sweep, lead)
    end = Body(NOTHING, ENDS["guided-z"], _moved(2, -rng.uniform(0.1, 0.5) * np.sin(lead)))
    return Task(_beam("coil", member, end, False), "fz", VOLUME)


def _stage(rng: Generator) -> Task:
    members = random_parts.parallelogram(rng, _blade(rng), 2)
    stage = Body(members[1].origin / 2 + Y, motion=_moved(0, between(rng, 0.03, 0.3)))
    return Task(Part("stage", members, {"stage": stage}, (), True), "fx", STRESS, (_WIDTH,), "ky")


def _pivot(rng: Generator) -> Task:
    rotor = Body(NOTHING, ("rx", "ry"), _moved(5, between(rng, 0.1, 0.7)))
    part = Part("pivot", random_parts.cross_pivot(rng, _blade(rng)), {"rotor": rotor}, (), True)
    return Task(part, "mz", None, (_WIDTH,), "kx")


def _torsion_spring(rng: Generator) -> Task:
    hub = Body(NOTHING, DIRECTIONS[:5], _moved(5, between(rng, 0.05, 0.4)))
    members = random_parts.arms(rng, _blade(rng), 3)
    return Task(Part("torsion spring", members, {"hub": hub}, (), True), "mz", VOLUME, (_WIDTH,))


def _diaphragm(rng: Generator) -> Task:
    hub = Body(NOTHING, motion=_moved(2, between(rng, 0.03, 0.25)))
    return Task(
        Part("diaphragm", random_parts.arms(rng, _wire(rng), 3), {"hub": hub}), "fz", STRESS
    )


def _table(rng: Generator) -> Task:
    top = Body(Z, motion=_moved(0, between(rng, 0.03, 0.25)), force=-rng.uniform(0, 9) * Z)
    part = Part("wire table", random_parts.legs(rng, _wire(rng), 3), {"top": top})
    return Task(part, "fx", VOLUME, (), "kz")


_TASKS: tuple[Callable[[Generator], Task], ...] = (
    *(_finger, _guided_leaf, _clip, _bent_wire, _coil),
    *(_stage, _pivot, _torsion_spring, _diaphragm, _table),
)


def _measures(task: Task, part: Part, units: Units) -> dict[str, float] | None:
    """By finite elements, under jaxbeam's names. None for a part that buckles."""
    followed = reference.follow(model := Model(part))
    if followed.is_critical:
        return None
    results, state, tangent = next(islice(reference.ever_finer(model, followed.state), 3, None))
    body, direction = list(part.bodies)[-1], "xyz".index(task.answer[1])
    answer = {
        "u": results["displacement"][len(part.bodies) - 1, direction] * units.length,
        "f": results["reaction"][direction] * units.force,
        "m": results["reaction"][3 + direction] * units.moment,
    }[task.answer[0]]
    u = (np.arange(2000) + 0.5) / 2000
    volume = sum(own.length * own.section.constants(u)[:, 0].mean() for own in part.members)
    found = {
        f"{body}.{task.answer}": answer,
        STRESS: reference.peak_stress(state, tangent) * units.stress,
        VOLUME: volume * units.length**3,
    }
    if task.stiffness:
        compliance = results["compliance"].diagonal()["xyz".index(task.stiffness[1])]
        found[f"{body}.{task.stiffness}"] = units.force / units.length / compliance
    return found


def _table_for(task: Task, case: jb.Case, measures: dict[str, float], rng: Generator) -> jb.Case:
    """With the design table, and a start away from the witness."""
    size = "section.thickness" if task.witness.is_planar else "section.diameter"
    starts, variables = {}, []
    for name in (size, *task.others):
        spread = 1.3 if name.startswith("centerline") else 2.0
        middle = np.mean(case.get(name))
        starts[name] = np.full(np.shape(case.get(name)), middle * between(rng, 1 / spread, spread))
        low, high = (middle * (spread * rng.uniform(1, 1.5)) ** sense for sense in (-1, 1))
        variables.append(jb.Variable(name, min=low, max=high))
    answer, _, _, *stiffnesses = measures
    requirements = [jb.Requirement(answer, equals=measures[answer])]
    requirements += [
        jb.Requirement(n, min=rng.uniform(0.8, 0.99) * measures[n]) for n in stiffnesses
    ]
    if task.objective != STRESS:
        requirements.append(jb.Requirement(STRESS, max=rng.uniform(1.01, 1.2) * measures[STRESS]))
    table = jb.Design(minimize=task.objective, variables=variables, requirements=requirements)
    return case.replace(starts | {"design": table})


def _designed(task: Task, units: Units, variables: dict[str, np.ndarray]) -> tuple[Part, Units]:
    part, first = task.witness, task.witness.members[0]
    size, *others = (np.asarray(value) / units.length for value in variables.values())
    found = dict(zip(task.others, map(float, others), strict=True))
    section = first.section._replace(size=size, other=found.get(_WIDTH, first.section.other))
    part = part._replace(members=[member._replace(section=section) for member in part.members])
    if length := found.get(_LENGTH) or found.get(_RADIUS, 0.0) * first.sweep:
        member = part.members[0]._replace(length=length)
        part = _beam(part.kind, member, part.bodies["end"], part.is_planar)
    # A part's modulus follows its section, so the unit of force must, to keep the material's.
    gain = part.modulus / task.witness.modulus
    bodies = {name: body._replace(force=gain * body.force) for name, body in part.bodies.items()}
    return part._replace(bodies=bodies), units._replace(force=units.force / gain)


def posed(seed: int) -> tuple[Task, Units, dict[str, float], jb.Case]:
    """With the witness's measures. One that buckles is drawn again."""
    rng, measures = np.random.default_rng(seed), None
    while measures is None:
        task = _TASKS[seed % len(_TASKS)](rng)
        measures = _measures(task, task.witness, units := random_units(rng, task.witness))
    return task, units, measures, _table_for(task, as_case(task.witness, units), measures, rng)


def verdict(seed: int) -> Verdict:
    task, units, witnessed, case = posed(seed)
    try:
        result = jb.design(case)
    except (jb.SolveError, jb.CaseError) as error:
        return Verdict("FAILED, and said so", detail=str(error))
    if not result.ok:
        return Verdict("FAILED, and said so", detail=str(result.requirements))
    measures = _measures(task, *_designed(task, units, result.variables))
    if measures is None:
        codes = {warning.code for warning in result.warnings}
        is_told = codes & {"buckled", "snap"}
        return Verdict("UNCHECKED: buckles, and said so" if is_told else "WRONG: buckles")
    claims = [(own.measure, own.value) for own in result.requirements]
    claims += [(task.objective, result.objective)] if task.objective else []
    gaps = {name: abs(value / measures[name] - 1) for name, value in claims}
    for name, gap in gaps.items():
        if not gap <= (_STRESS_AGREEMENT if name == STRESS else _AGREEMENT):
            return Verdict("WRONG: the elements disagree", gap, name)
    for own in case.design.requirements:
        share = measures[own.measure] / (own.equals or own.max or own.min) - 1
        miss = abs(share) if own.equals else share if own.max else -share
        if miss > (_STRESS_AGREEMENT if own.measure == STRESS else _AGREEMENT):
            return Verdict("WRONG: misses a requirement", miss, own.measure)
    if task.objective and measures[task.objective] > witnessed[task.objective]:
        return Verdict("POOR: no better than the witness", detail=task.witness.kind)
    return Verdict("right", max(gap for name, gap in gaps.items() if name != STRESS))


def main(count: int = 200, first: int = 0) -> None:
    tally(verdict, range(first, first + count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
