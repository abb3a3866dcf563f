"""Design the leaf spring with the default optimiser and with two of optax's own."""

import time
from pathlib import Path

import optax

import jaxbeam as jb

CASE = Path(__file__).parent.parent / "configs/leaf-spring.toml"


def main() -> None:
    case = jb.load(CASE).replace({"analysis.steps": 2})
    jb.design(case)  # compiles what all of them share
    optimizers = {"default": None, "adam(0.02)": optax.adam(0.02), "lbfgs()": optax.lbfgs()}
    for name, optimizer in optimizers.items():
        start = time.perf_counter()
        result = jb.design(case, optimizer=optimizer)
        assert result.ok
        seconds, grams = time.perf_counter() - start, 1e3 * float(result.solution["mass"][-1])
        print(f"{name}: {result.iterations} iterations, {seconds:.1f} s, {grams:.7f} g")


if __name__ == "__main__":
    main()
