"""Why a solve failed, and what to try."""

from jaxbeam.analysis.solution import Solution
from jaxbeam.shooting.continuation import Outcome


def explain_failure(solution: Solution) -> str:
    load = float(solution._last_load)
    where = f"load factor {load:.6g}" if solution._preloaded else f"{load:.2%} of the preload"
    if solution._outcome == Outcome.COARSE:
        return (
            f"The error could not be brought within solver.tolerance on the way to {where}, with "
            f"{int(solution._equilibria.rod.used):,} segments. A step may lie on a buckling load, "
            "or the tolerance may be finer than rounding allows. Try a looser solver.tolerance."
        )
    return (
        f"No equilibrium was found beyond {where}. The beam probably reaches the most load that it "
        "can carry there, and snaps. Try a smaller load, or drive it by a displacement."
    )
