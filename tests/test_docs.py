"""The examples in the manual run."""

import os
import re
import subprocess
import sys

import pytest
from beams import ROOT

import jaxbeam as jb


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/design.md", "docs/studies.md"]
)
def test_the_python_of_a_page_runs_and_prints_numbers(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "nan" not in printed


def test_every_public_name_is_documented():
    manual = "".join((ROOT / f"docs/{p}.md").read_text() for p in ("python", "design", "studies"))
    for name in jb.__all__:
        assert getattr(jb, name).__doc__ and re.search(rf"\b{name}\b", manual), name


def test_a_users_own_jit_compiles_with_the_default_options():
    script = """
import jax, jaxbeam as jb
case = jb.load("configs/leaf-tolerances.toml")
def force(modulus):
    solution = jb.solve(case.replace({"material.youngs_modulus": modulus}))
    return solution["end.fy"][-1], solution["clearance"][-1]
(value, gap), slope = jax.jit(jax.value_and_grad(force, has_aux=True))(1e11)
print(1e11 * slope / value, gap)
"""
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    command = [sys.executable, "-c", script]
    printed = subprocess.run(command, cwd=ROOT, env=plain, capture_output=True, check=True).stdout
    assert list(map(float, printed.split())) == pytest.approx([1, float("inf")])
