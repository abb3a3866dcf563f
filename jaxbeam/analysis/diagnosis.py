"""Why a solve failed, and what to try."""

from jaxbeam.analysis.solution import Solution
from jaxbeam.assembly.taut import taut_load_factor
from jaxbeam.continuation.path import Outcome

_TAUT = 1e6  # in units of EI / L²


def explain_failure(solution: Solution) -> str:
    rod, path = solution._equilibria.rod, solution._equilibria.path
    load = float(path.load)
    where = f"load factor {load:.6g}" if solution._preloaded else f"{load:.2%} of the preload"
    other_ways = 'Try a smaller load, a displacement in its place, or path = "arclength".'
    is_taut = not solution._case.analysis.stretch and path.extent[rod.kinds[2]].max() > _TAUT
    if (factor := taut_load_factor(solution._case)) <= 1 + 1e-9:
        is_taut, where = True, f"load factor {factor:.6g}" if factor else "its preload"
    if is_taut:
        return (
            f"The beam is pulled taut at {where}, and cannot go further without stretching. "
            "Set stretch = true in [analysis], or check the size of the loads."
        )
    match Outcome(int(path.outcome)):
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
                f"The beam reaches its limit load at {where}. Under a follower force, or a moment "
                f"in space, only a dynamic analysis can tell where it goes next. {other_ways}"
            )
        case Outcome.NO_STABLE_STATE:
            return (
                f"The beam gives way at {where}, and no stable state was found beyond. {other_ways}"
            )
        case Outcome.ENDLESS:
            return (
                f"The path had not reached the full load in {int(path.reached)} rows, at "
                f'{where}. It may loop or run away. Try a smaller load, or path = "load".'
            )
        case _:
            return (
                f"No equilibrium was found beyond {where}. The supports may not allow the motion "
                f"asked for. {other_ways}"
            )
