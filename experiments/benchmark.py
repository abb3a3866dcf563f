"""Time the ten-step curve of table 3 (Khavvaji et al.) beside SciPy's solve_bvp, in one run."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from scipy.integrate import solve_bvp
from scipy.optimize import brentq
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

import jaxbeam as jb

CONFIGS = Path(__file__).parent.parent / "configs"
LOADS = np.arange(1.0, 11.0)  # F L² / EI
ACCURACY = 1e-8


def exact_deflection(load: float) -> float:
    """The tip's deflection over the length, from elliptic integrals."""

    def integrals(tip_angle: float) -> tuple[float, float]:
        m = (1 + np.sin(tip_angle)) / 2
        start = np.arcsin(1 / np.sqrt(2 * m))
        return ellipk(m) - ellipkinc(start, m), ellipe(m) - ellipeinc(start, m)

    angle = brentq(lambda angle: integrals(angle)[0] - np.sqrt(load), 1e-9, 1.57, xtol=1e-15)
    return 1 - 2 * integrals(angle)[1] / np.sqrt(load)


def scipy_curve(tolerance: float) -> np.ndarray:
    """Only the four states needed, exact Jacobians, and each step started from the last."""
    u = np.linspace(0, 1, 11)
    state, tips = np.stack([0 * u, 0 * u, u, 0 * u]), []
    ends = np.diag([1.0, 0, 1, 1]), np.diag([0.0, 1, 0, 0])
    for load in LOADS:

        def slope(_: np.ndarray, y: np.ndarray, load: float = load) -> np.ndarray:
            cos = np.cos(y[0])
            return np.array([y[1], -load * cos, cos, np.sin(y[0])])

        def jacobian(_: np.ndarray, y: np.ndarray, load: float = load) -> np.ndarray:
            matrix, sin = np.zeros((4, 4, y.shape[1])), np.sin(y[0])
            matrix[0, 1], matrix[1:, 0] = 1, [load * sin, -sin, np.cos(y[0])]
            return matrix

        result = solve_bvp(
            slope,
            lambda first, last: ends[0] @ first + ends[1] @ last,
            u,
            state,
            fun_jac=jacobian,
            bc_jac=lambda *_: ends,
            tol=tolerance,
        )
        u, state = result.x, result.y
        tips.append(state[3, -1])
    return np.array(tips)


def median_times(contenders: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The contenders take turns, so that a busy machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            for _ in range(3):
                start = time.perf_counter()
                jax.block_until_ready(work())
                times[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def main(rounds: int = 30) -> None:
    exact = np.array([exact_deflection(load) for load in LOADS])
    case = jb.load(CONFIGS / "case-1-end-force.toml")
    curve = jax.jit(lambda case: -jb.solve(case)["end.uy"][1:] / case.centerline.length)
    start = time.perf_counter()
    our_error = abs(curve(case) - exact).max()
    first_call = time.perf_counter() - start

    tolerances = 10 ** -np.arange(3, 9, 0.125)
    tolerance = next(t for t in tolerances if abs(scipy_curve(t) - exact).max() <= ACCURACY)
    their_error = abs(scipy_curve(tolerance) - exact).max()

    contenders = {"jaxbeam": lambda: curve(case), "solve_bvp": lambda: scipy_curve(tolerance)}
    bend = jb.load(CONFIGS / "bend-45.toml").replace({"analysis.steps": 10})
    bend_curve = jax.jit(lambda case: jb.solve(case)["end.uz"])
    contenders["bend"] = lambda: bend_curve(bend)
    # A follower force leaves nothing to count. One this small changes nothing else.
    checked, unchecked = (
        case.replace({"loads": (*case.loads, jb.Force(y=size, follower=True))})
        for size in (0.0, 1e-30)
    )
    contenders |= {"checked": lambda: curve(checked), "unchecked": lambda: curve(unchecked)}
    times = median_times(contenders, rounds)
    print(f"{platform.machine()}, Python {platform.python_version()}, JAX {jax.__version__}")
    print(f"jaxbeam under jit  {times['jaxbeam'] * 1e3:6.2f} ms, error {our_error:.1e}")
    print(f"SciPy solve_bvp    {times['solve_bvp'] * 1e3:6.2f} ms, error {their_error:.1e}")
    print(f"jaxbeam is {times['solve_bvp'] / times['jaxbeam']:.1f} times as fast")
    print(f"its first call, with compiling, took {first_call:.1f} s")
    print(f"the stability check adds {times['checked'] / times['unchecked'] - 1:.0%}")
    print(f"the 45 degree bend takes {times['bend'] / times['jaxbeam']:.1f} times as long")


if __name__ == "__main__":
    main()
