"""Unlike cases share their kernels, and the user is told when the compiler works."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager

import jax
import numpy as np
import pytest
from beams import CASES, CONFIGS, EI, L, leaf, run
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.analysis.solve import physical, step_factors
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.meshing import follow_known
from jaxbeam.cli import warm_up
from jaxbeam.io.console import progress
from jaxbeam.runtime import cache, compiling

PLANAR = [
    *(
        f"planar/{name}"
        for name in (
            *("clamped-both-ends", "crane-hook", "end-moment", "follower-force", "graded-stepped"),
            *("guided-leaf-inches", "spiral-torsion-spring", "square-frame", "steel-ruler"),
            *("tapered-ramp", "uniform-pinned-sliding"),
        )
    ),
    *("as-given/polyline", "stability/bistable-cosine", "stability/lee-frame"),
]
SPATIAL = ["spatial/coil-spring", "spatial/flat-arm", "stability/lateral-buckling"]


@contextmanager
def compilations():
    """All that XLA compiles, and the kernels that are loaded from the disk in place of that."""
    seen, kernels = [], set(compiling._programs)

    def listen(event, _, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
        compiling.finish_compiling()
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    seen += [key[1] for key in compiling._programs if key not in kernels]


def command(name, case):
    result = run(name, CASES / f"{case}.toml", "--json")
    assert json.loads(result.stdout)["status"] == "ok"


@pytest.mark.parametrize(
    ("first", "others"),
    [("planar/end-force", PLANAR), ("spatial/bend-45", SPATIAL)],
    ids=["planar", "spatial"],
)
def test_unlike_cases_compile_nothing_after_the_first_of_their_theory(first, others):
    compiling._programs.clear()
    with compilations() as seen:
        command("solve", first)
    assert "fill_window" in seen
    with compilations() as seen:
        for case in others:
            command("solve", case)
    assert seen == []


def test_assemblies_run_on_the_kernels_of_a_single_beam():
    command("solve", "planar/end-force")
    with compilations() as seen:
        command("solve", "assemblies/slider-crank")
        command("solve", "assemblies/ring")
    assert {name for name in seen if not name.startswith("jit(")} <= {
        "_reactions",
        "_in_joints",
        "_touching",
    }
    with compilations() as seen:
        for name in ("parallelogram", "three-arm-spiral", "williams-toggle", "overhang"):
            command("solve", f"assemblies/{name}")
    assert seen == []


@pytest.mark.slow
def test_another_design_compiles_only_the_lowering_of_its_case(monkeypatch):
    monkeypatch.setattr(cache.Folder, "is_done", lambda *_: False)
    monkeypatch.setattr("jaxbeam.cli.design.warm_up_designs", warm_up.warm_up_designs)
    compiling._programs.clear()
    command("design", "design/leaf-spring")
    for case in ("design/stiff-and-light", "springs/match-curve", "stability/strongest-column"):
        with compilations() as seen:
            command("design", case)
        assert {name for name in seen if not name.startswith("jit(")} == {"_lowered"}, case


@pytest.mark.parametrize("name", ["planar/graded-stepped", "assemblies/ring", *SPATIAL[:2]])
def test_known_and_traced_numbers_lower_to_the_same_arrays(name):
    case = physical(jb.load(CASES / f"{name}.toml"))
    with np.errstate(all="ignore"):
        found, known = follow_known(case, step_factors(case))
    traced = jax.jit(lambda case, mesh: Lowering(case).structure(mesh, True))(case, found.mesh)
    used = int(found.mesh.used)
    for one, other in zip(*map(jax.tree.leaves, (known, traced)), strict=True):
        assert not isinstance(one, jax.Array) and one.dtype == other.dtype
        one, other = (np.atleast_1d(array)[:used] for array in (one, other))
        assert_allclose(one, other, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("is_kept", "words"), [(True, "happens once"), (False, "not be kept")])
def test_a_terminal_says_when_the_compiler_works(is_kept, words, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress():
        pass
    assert "Compiling" not in capsys.readouterr().err
    with progress(), compiling.announced(is_kept):
        pass
    assert words in capsys.readouterr().err


def test_the_notice_stays_until_the_last_compile_ends(monkeypatch):
    told = []
    compiling.finish_compiling()
    monkeypatch.setattr(compiling, "announce", told.append)
    with compiling.announced(True):
        with compiling.announced(True):
            pass
        assert compiling.is_compiling() and all(told)
    assert not compiling.is_compiling() and told[-1] == ""


def test_a_kernel_announces_its_compiling_but_not_its_reuse(monkeypatch):
    told = []
    compiling.finish_compiling()
    monkeypatch.setattr(compiling, "store", None)
    monkeypatch.setattr(compiling, "announce", told.append)
    kernel = compiling.jit_light(lambda x: x + 1)
    assert kernel(np.ones(3)).sum() == 6
    assert set(told) == {"Compiling. It will not be kept", ""} and told[-1] == ""
    told.clear()
    assert kernel(np.zeros(3)).sum() == 3 and not told


@pytest.mark.slow
def test_after_warming_up_commands_compile_no_shared_kernel(monkeypatch):
    monkeypatch.setattr(warm_up, "_MODELS", ("planar",))  # the spatial one takes minutes
    warmed = run("warm-up")
    assert warmed.exit_code == 0 and str(cache.cache_folder()) in warmed.stdout
    for name, case in (("solve", "lee-frame"), ("sensitivity", "case-4-tapered-ramp")):
        arguments = [sys.executable, "-m", "jaxbeam", name, CONFIGS / f"{case}.toml", "--json"]
        logged = os.environ | {"JAX_LOG_COMPILES": "1"}
        log = subprocess.run(
            arguments, capture_output=True, text=True, env=logged, check=True
        ).stderr
        assert set(re.findall(r"XLA compilation of jit\((\w+)_[0-9a-f]{16}\)", log)) <= {"_lowered"}


def test_warming_up_is_refused_where_nothing_can_be_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "store", None)
    (tmp_path / "file").touch()
    for folder, cause in (("", "cache is off"), (str(tmp_path / "file"), "cannot be written")):
        monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", folder)
        result = run("warm-up")
        assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.slow
def test_an_xla_without_the_unstable_attribute_and_options_gives_the_same_results():
    script = """
import jax, jaxbeam as jb, sys
from jaxbeam.runtime import xla
xla._OPTIONS["xla_option_of_another_release"] = True
del sys.modules["jax.experimental.xla_metadata"].set_xla_metadata
case = jb.load(sys.argv[1])
tip = lambda force: jb.solve(case.replace({"loads.0.y": force}))["end.uy"][-1]
print(*jax.jvp(tip, (-14.72,), (1.0,)), int(xla.has_small_calls()))
"""
    script = "import jax.experimental.xla_metadata" + script
    arguments = [sys.executable, "-c", script, CONFIGS / "case-1-end-force.toml"]
    printed = subprocess.check_output(arguments, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": ""})
    tip, slope, has_small_calls = map(float, printed.split())
    usual = jb.solve(leaf(jb.Force(y=-10 * EI / L**2), analysis={"stretch": False, "shear": False}))
    assert not has_small_calls
    assert_allclose([tip, slope], [usual["end.uy"][-1], 1 / usual["end.ky"][-1]], rtol=1e-7)
