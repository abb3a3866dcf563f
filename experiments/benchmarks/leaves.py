"""The benchmark's rows for the design of a leaf."""

from functools import partial

import numpy as np

import jaxbeam as jb
from experiments.benchmarks import peer_casadi
from experiments.benchmarks.programs import first_call
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import checked, take_turns
from experiments.reporting import ROOT, Row

CASE_FILE = ROOT / "tests/cases/design/leaf-spring.toml"
LEAF_FORCES = (2.1, 2.3, 2.12, 2.28, 2.14, 2.26, 2.16, 2.24, 2.18)  # N; the case asks for 2.2


def plain_leaf(case: jb.Case) -> peer_casadi.Leaf:
    variable = case.design.variables[0]
    return peer_casadi.Leaf(
        youngs_modulus=float(case.get("material.youngs_modulus")),
        length=float(case.get("centerline.length")),
        width=float(case.get("section.width")),
        travel=-float(case.get("loads.0.y")),
        stress_limit=float(case.design.requirements[1].max),
        points=variable.points,
        start_thickness=float(case.get("section.thickness")),
        least_thickness=float(variable.min),
        greatest_thickness=float(variable.max),
    )


def asking(case: jb.Case, force: float) -> jb.Case:
    return case.replace({"design.requirements.0.equals": -force})


def design_rows() -> list[Row]:
    name = "leaf spring design, force changed"
    if peer_casadi.casadi is None:
        return [{"row": name, "met": "not run", "against": peer_casadi.MISSING}]
    case = jb.load(CASE_FILE)
    leaf = plain_leaf(case)
    settings = peer_casadi.best_settings(leaf, [min(LEAF_FORCES), max(LEAF_FORCES)])
    their_design = peer_casadi.designer(leaf, settings)
    their_design(2.2)
    first_call("the leaf spring design", lambda: jb.design(case))

    cases = {force: asking(case, force) for force in LEAF_FORCES}
    (our_time, results), (their_time, their_leaves) = take_turns(
        [lambda force: jb.design(cases[force]), their_design], LEAF_FORCES
    )
    times = our_time, their_time

    misses, volume_gaps = [], []
    for force, result, their_leaf in zip(LEAF_FORCES, results, their_leaves, strict=True):
        ours = peer_casadi.audit(leaf, np.asarray(result.variables["section.thickness"]), force)
        theirs = peer_casadi.audit(leaf, their_leaf, force)
        misses.append((ours.miss, theirs.miss))
        volume_gaps.append(abs(ours.volume / theirs.volume - 1))
    errors = tuple(
        checked(f"The travel or the stress of {who}'s leaf", miss, peer_casadi.REQUIREMENT_ERROR)
        for who, miss in zip(("jaxbeam", "IPOPT"), np.max(misses, axis=0), strict=True)
    )
    gap = checked("One volume beside the other", np.max(volume_gaps), peer_casadi.VOLUME_ERROR)
    against = f"CasADi and IPOPT: {settings}; volumes agree to {gap:.0e}"
    return [line(name, *times, Reach("at most", 3), errors=errors, against=against)]


def variable_rows(many: int = 200, few: int = 20) -> list[Row]:
    forces, leaf = LEAF_FORCES[:3], jb.load(CASE_FILE)
    cases = [leaf.replace({"design.variables.0.points": points}) for points in (many, few)]
    for case in cases:
        jb.design(case)
    designers = [lambda force, case=case: jb.design(asking(case, force)) for case in cases]
    turns = take_turns(designers, forces)

    errors, volumes = [], []
    for case, (_, results) in zip(cases, turns, strict=True):
        leaves = (np.asarray(result.variables["section.thickness"]) for result in results)
        audits = list(map(partial(peer_casadi.audit, plain := plain_leaf(case)), leaves, forces))
        miss, what = np.max([audit.miss for audit in audits]), f"The leaf of {plain.points} points"
        errors.append(checked(what, miss, peer_casadi.REQUIREMENT_ERROR))
        volumes.append(np.array([audit.volume for audit in audits]))
    # More points can only do better, so a search that stops early shows here.
    gain = checked("The finer leaf's volume", (volumes[0] / volumes[1] - 1).max(), 0.0)
    return [
        line(
            f"leaf design of {many} variables",
            *(seconds for seconds, _ in turns),
            Reach("at most", 15),
            errors=tuple(errors),
            against=f"{few} variables; the finer leaf is {-gain:.2%} lighter",
        )
    ]
