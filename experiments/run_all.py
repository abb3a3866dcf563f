"""Run the five experiments, and write their tables and figures."""

import importlib
from pathlib import Path

import jax

from experiments.reporting import run_from_command_line

EXPERIMENTS = (
    "papers.first_paper",
    "papers.second_paper",
    "methods.jacobians",
    "methods.accuracy",
    "methods.optimisers",
)


def main(out: Path, small: bool = False) -> None:
    for name in EXPERIMENTS:
        experiment = importlib.import_module(f"experiments.{name}")
        print(f"\n# {name}: {experiment.__doc__.splitlines()[0]}", flush=True)
        experiment.main(out, small)
        # Compiled programs take memory mappings, of which Linux allows a process some 65,000.
        jax.clear_caches()


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
