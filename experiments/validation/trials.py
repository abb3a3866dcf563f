"""Solve random parts at the default settings, and check each against finite elements.

python -m experiments.validation.trials beams|assemblies [COUNT] [FIRST SEED]
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import jaxbeam as jb
from experiments.validation import reference
from experiments.validation.finite_elements import Model, NoEquilibrium, State
from experiments.validation.parts import Part, Units, as_case, random_units
from experiments.validation.random_parts import random_assembly, random_beam
from experiments.validation.reference import Estimate, Followed, Results

KINDS = {"beams": random_beam, "assemblies": random_assembly}
AGREEMENT = 1e-5
"""As a share of the largest value of the same kind."""
_STIFFNESS_SLACK = 100
"""A compliance may differ so many times as much, since it grows without bound near buckling."""
_UNCHECKED = "in equilibrium, but missed a critical point and said that stability was unchecked"


class Verdict(NamedTuple):
    text: str
    difference: float = np.nan
    detail: str = ""


class Trial(NamedTuple):
    part: Part
    units: Units
    case: jb.Case
    followed: Followed
    """By the coarsest mesh."""


def trial(kind: str, seed: int) -> Trial:
    """The elements choose how much of its load a part takes, and jaxbeam has no say in it."""
    rng = np.random.default_rng(seed)
    part = KINDS[kind](rng)
    units, steps = random_units(rng, part), int(rng.choice([1, 3, 10]))
    state, is_critical = reference.follow(Model(part), within_reason=True)
    share = min(1.0, state.factor * rng.uniform(1.1, 3) ** is_critical)
    part, state = part.times(share), state._replace(factor=state.factor / share)
    return Trial(part, units, as_case(part, units, steps), Followed(state, is_critical))


def _vectors(solution: jb.Solution, names: Iterable[str], kind: str) -> np.ndarray:
    return np.array([[np.asarray(solution[f"{n}.{kind}{a}"])[-1] for a in "xyz"] for n in names])


def _starts(part: Part) -> list[str]:
    return ["start"] if part.is_single else [f"beam{i}.start" for i in range(len(part.members))]


def _with_probes(own: Trial, places: list[np.ndarray]) -> tuple[jb.Solution, list[str]]:
    """At the `places` of each beam."""
    probes = {
        f"p{index}_{number}": u if own.part.is_single else {"on": f"beam{index}", "at": u}
        for index, along in enumerate(places)
        for number, u in enumerate(along.tolist())
    }
    return jb.solve(replace(own.case, probes=probes)), list(probes)


def _results(own: Trial, solution: jb.Solution, middles: list[str]) -> Results:
    part, units, starts = own.part, own.units, _starts(own.part)
    scales = np.repeat([units.length, 1.0], 3)
    compliance = np.asarray(solution.compliance(list(part.bodies)[-1]))[-1]
    return {
        "displacement": _vectors(solution, [*part.bodies, *middles], "u") / units.length,
        "rotation": Rotation.from_rotvec(_vectors(solution, part.bodies, "r")).as_matrix()
        - np.eye(3),
        "force": _vectors(solution, starts, "f") / units.force,
        "moment": _vectors(solution, starts, "m") / units.moment,
        "energy": np.asarray(solution["energy"])[-1] / units.moment,
        "compliance": compliance * units.moment / np.outer(scales, scales),
    }


def _difference(ours: Results, theirs: Results, with_compliance: bool) -> tuple[float, str]:
    """The worst, and what it is in. Lengths are about 1, so like quantities share a scale."""
    groups = [("displacement", "rotation"), ("force", "moment"), ("energy",)]
    gaps = {
        name: abs(ours[name] - theirs[name]).max() / max(abs(theirs[n]).max() for n in group)
        for group in groups
        for name in group
    }
    if with_compliance:
        own = abs(theirs["compliance"].diagonal())
        own = np.sqrt(own + 1e-5 * own.max() + 1e-7)  # a held direction has none to compare with
        gap = abs(ours["compliance"] - theirs["compliance"]) / np.outer(own, own)
        gaps["compliance"] = gap.max() / _STIFFNESS_SLACK
    return max((np.nan_to_num(gap, nan=np.inf), name) for name, gap in gaps.items())


def _our_state(own: Trial, model: Model) -> State:
    """As a start for the elements, which cannot know on which side a part has buckled."""
    part, units = own.part, own.units
    solution, probes = _with_probes(own, [np.arange(1, count) / count for count in model.counts])
    nodes = [*probes, *part.bodies]
    moved, turned = (np.pad(_vectors(solution, nodes, kind), ((0, 1), (0, 0))) for kind in "ur")
    state = model.at_rest()._replace(
        factor=1.0, displacement=moved / units.length, rotation=Rotation.from_rotvec(turned)
    )
    # The strains of a coarse mesh give its moments well, but its forces only statics does.
    loads = model.elements.stiffness * model.linearise(state).strains
    loads[model.firsts[-1] :] = 0
    starts = _vectors(solution, _starts(part), "f") / units.force
    for index, (member, count) in enumerate(zip(part.members, model.counts, strict=True)):
        u = (np.arange(count)[:, None] + 0.5) / count
        force = -starts[index] - member.line_load * member.length * u - member.force * (u > 0.5)
        axes = reference.along(model, state, index)[1][1:] * member.frames(u[:, 0])
        loads[model.firsts[index] :][:count, :3] = axes.inv().apply(force)
    return state._replace(section_loads=loads)


def _closest(model: Model, state: State, ours: Results) -> tuple[float, str, Estimate | None]:
    """The mesh is refined until it agrees, or has settled on something else."""
    found, before = (np.inf, "", None), None
    with suppress(NoEquilibrium):
        for estimate in reference.ever_finer(model, state):
            # Where a part can swing at no cost, its compliance is infinite.
            has_compliance = abs(estimate.results["compliance"]).max() < 1e4
            gap, worst = _difference(ours, estimate.results, has_compliance)
            if gap < found[0]:  # rounding spoils the finest meshes of a part with joints
                found = gap, worst, estimate
            if gap < AGREEMENT / 10:
                break
            if before and _difference(before, estimate.results, has_compliance)[0] < gap / 100:
                break
            before = estimate.results
    return found


def _is_near(ours: float, followed: Followed, share: float) -> bool:
    """Whether both meet a first critical point at one load, or neither does before the last."""
    return abs(min(ours, 1.0) - followed.state.factor) <= share * followed.state.factor


def _closely_followed(part: Part) -> Followed:
    return reference.follow(Model(part, 4), least_step=1e-8)


def _paths_agree(own: Trial, critical: float) -> bool:
    if _is_near(critical, own.followed, 0.03):
        return True
    return _is_near(critical, _closely_followed(own.part), 0.01)


def verdict(own: Trial) -> Verdict:
    part, model = own.part, Model(own.part)
    try:
        solution, middles = _with_probes(own, [np.array([0.5])] * len(part.members))
    except jb.SolveError as error:
        points = error.solution.critical_points
        if not part.is_conservative and points and _paths_agree(own, points[0].load_factor):
            return Verdict("right to stop: a limit point under loads with no potential")
        return Verdict("FAILED, and said so", detail=str(error))
    ours, gap, estimate = _results(own, solution, middles), np.inf, None
    points = [point.load_factor for point in solution.critical_points]
    if not own.followed.is_critical and not points:
        gap, worst, estimate = _closest(model, own.followed.state, ours)
    text = "right"
    if gap > AGREEMENT:
        gap, worst, estimate = _closest(model, _our_state(own, model), ours)
        if estimate is None or gap > AGREEMENT:
            return Verdict("WRONG: no equilibrium of the elements", gap, worst)
        if not _paths_agree(own, min(points, default=1.0)):
            loads = f"{points} against {own.followed.state.factor}"
            if not part.is_conservative and "unchecked" in [w.code for w in solution.warnings]:
                return Verdict(_UNCHECKED, gap, loads)
            return Verdict("WRONG: another critical load", gap, loads)
        if points:
            text = "right, past a critical point"
        elif _closest(Model(part, 4), _closely_followed(part).state, ours)[0] > AGREEMENT:
            return Verdict("WRONG: on another branch", gap)
    assert estimate is not None
    if part.is_conservative:
        if estimate.tangent.unstable_directions():
            return Verdict("WRONG: unstable", gap)
        tips = estimate.tangent.unstable_directions(in_space=True) > 0
        if tips != (np.asarray(solution["stable"])[-1] == 0):
            return Verdict("WRONG: misjudged across its plane", gap)
        if tips:
            text = "right, and said that it tips out of its plane"
    return Verdict(text, gap)


def tally(judge: Callable[[int], Verdict], seeds: Iterable[int]) -> None:
    counts, differences = Counter(), []
    for seed in seeds:
        counts[(found := judge(seed)).text] += 1
        if found.text.startswith("right"):
            differences.append(found.difference)
        else:
            print(f"seed {seed}: {found}", flush=True)
    for text, count in counts.most_common():
        print(f"{count:5} {text}")
    median, worst = np.nanmedian(differences), np.nanmax(differences)
    print(f"Those that are right differ by {median:.1e} in the median, and {worst:.1e} at worst.")


def main(kind: str, count: str = "1000", first: str = "0") -> None:
    tally(lambda seed: verdict(trial(kind, seed)), range(int(first), int(first) + int(count)))


if __name__ == "__main__":
    main(*sys.argv[1:])
