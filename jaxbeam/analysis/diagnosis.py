"""Why a solve failed, and what to try."""

from jaxbeam.analysis.solution import Solution
from jaxbeam.assembly.needs import most_segments
from jaxbeam.assembly.taut import is_taut, taut_load_factor
from jaxbeam.continuation.path import Outcome
from jaxbeam.model import load_cases
from jaxbeam.model.case import noun_for
from jaxbeam.shooting.stages import error_order


def explain_failure(solution: Solution) -> str:
    return load_cases.where(solution._case._selected) + _cause(solution)


def _cause(solution: Solution) -> str:
    rod, path = solution._equilibria.rod, solution._equilibria.path
    load = float(path.load)
    where = f"load factor {load:.6g}" if solution._preloaded else f"{load:.2%} of the preload"
    other_ways = 'Try a smaller load, a displacement in its place, or path = "arclength".'
    taut, subject = is_taut(solution._case, rod, path), noun_for(solution._case)
    if (factor := taut_load_factor(solution._case)) <= 1 + 1e-9:
        taut, where = True, f"load factor {factor:.6g}" if factor else "its preload"
    if taut:
        return (
            f"{subject} is pulled taut at {where}, and cannot go further without stretching. "
            "Set stretch = true in [analysis], or check the size of the loads."
        )
    match Outcome(int(path.outcome)):
        case Outcome.COARSE if not rod.is_tuned:
            most = most_segments(solution._case.solver)
            limit = f"{most:,} segments allowed" + " with solver.bounds" * (rod.box is not None)
            return (
                f"The error could not be kept within solver.tolerance beyond {where}. At order "
                f"{error_order(rod.method) - 1}, solver.method needs more than the {limit}, "
                "unless the load is extreme or a step lies very near a buckling load. Choose a "
                'method of higher order, such as the default "dopri8", or a looser '
                "solver.tolerance."
            )
        case Outcome.COARSE:
            return (
                f"The error could not be kept within solver.tolerance beyond {where}, even with "
                f"{int(rod.used):,} segments. The load may be extreme, a step may lie very near a "
                "buckling load, or the tolerance may be finer than rounding allows. Check the "
                "size of the loads, or try other steps or a looser solver.tolerance."
            )
        case Outcome.BOXED_IN:
            return (
                f"There is no stable solution inside solver.bounds beyond {where}. Widen the "
                "bounds; they must hold every step, the unloaded beam included."
            )
        case Outcome.NO_STABLE_STATE if not rod.conservative:
            return (
                f"{subject} reaches its limit load at {where}. Under a follower force, or a "
                "moment in space, only a dynamic analysis can tell where it goes next. "
                f"{other_ways}"
            )
        case Outcome.NO_STABLE_STATE:
            return (
                f"{subject} gives way at {where}, and no stable state was found beyond. "
                f"{other_ways}"
            )
        case Outcome.ENDLESS:
            return (
                f"The path had not reached the full load in {int(path.reached)} rows, at "
                f'{where}. It may loop or run away. Try a smaller load, or path = "load".'
            )
        case _:
            return f"No equilibrium was found beyond {where}. {_suspect(solution)} {other_ways}"


def _suspect(solution: Solution) -> str:
    case, path = solution._case, solution._equilibria.path
    if case.analysis.model == "spatial" and path.critical.found:
        return "If it can buckle to any side alike, a small side load will choose one."
    sprung = [n for n, j in case.joints.items() if j.type == "pin" and j.spring is not None]
    if case.analysis.model == "spatial" and sprung:
        return f"In space the spring of a pin, as joints.{sprung[0]}, holds for less than a turn."
    return "The supports may not allow the motion asked for."
