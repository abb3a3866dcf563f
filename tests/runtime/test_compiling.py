"""Compiled programs are shared, kept between processes, and never stale."""

import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import CONFIGS, EI, ELASTICA, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.runtime import cache, compiling
from jaxbeam.runtime.linear_map import linear_map


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "store", cache.Folder(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
    return tmp_path / "cache"


def counted():
    """A program, and the list to which each of its traces adds."""
    traces = []

    def scale(profile, power):
        traces.append(power)
        return jb.Profile(profile.values ** (power() if callable(power) else power))

    return compiling.jit_light(scale, ("power",)), traces


def afresh(values=(2.0, 3.0), power=2):
    compiling._programs.clear()
    program, traces = counted()
    result = program(jb.Profile(values), power)
    assert jax.tree.structure(result) == jax.tree.structure(jb.Profile(values))
    return result.values.tolist(), len(traces)


def test_a_kept_program_serves_new_numbers_but_not_new_shapes_or_settings(folder):
    assert afresh() == ([4, 9], 1)
    assert afresh((4.0, 5.0)) == ([16, 25], 0)
    assert afresh(power=3) == ([8, 27], 1)
    assert afresh((1.0, 2.0, 3.0)) == ([1, 4, 9], 1)


def test_other_source_code_or_another_processor_compiles_anew(folder, monkeypatch):
    afresh()
    monkeypatch.setattr(cache, "_circumstances", lambda: "another")
    assert afresh() == ([4, 9], 1)


def test_a_program_in_single_precision_is_not_kept(folder):
    with jax.enable_x64(False):
        assert compiling.jit_light(lambda x: x / 2)(np.array(4.0)) == 2
    assert not folder.exists()


def two():
    return 2


def test_a_program_with_a_users_function_is_not_kept(folder):
    assert afresh(power=two) == ([4, 9], 1)
    case = leaf(section=jb.Circle(diameter=lambda u: u))
    assert compiling.jit_light(lambda case: case.section.diameter(0.5))(case) == 0.5
    assert not folder.exists()


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:99] + data[:99:-1]])
def test_a_damaged_file_is_written_anew(folder, damage):
    afresh()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [afresh(), afresh()] == [([4, 9], 1), ([4, 9], 0)]


def test_a_program_is_whole_after_its_folder_was_emptied_beside_jaxs_own_cache(tmp_path):
    script = """
import jax, jaxbeam as jb, numpy, shutil, sys
from jaxbeam.runtime.compiling import jit_light
jb.solve
for run in range(3):
    jax.clear_caches()
    print(jit_light(lambda x: x * x + 1)(numpy.array(3.0)))
    if run == 0:
        shutil.rmtree(sys.argv[1] + "/jaxbeam")
"""
    both = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_ENABLE_COMPILATION_CACHE": "true",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    command = [sys.executable, "-c", script, tmp_path]
    assert subprocess.check_output(command, env=os.environ | both).split() == [b"10.0"] * 3


def test_the_work_goes_on_without_the_folder(folder):
    folder.write_text("a file in its place")
    assert afresh() == ([4, 9], 1)


def test_the_folder_keeps_to_its_size_by_dropping_the_oldest(folder, monkeypatch):
    afresh(power=2)
    (oldest,) = folder.iterdir()
    os.utime(oldest, (0, 0))
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * oldest.stat().st_size)
    afresh(power=3), afresh(power=4)
    assert len(list(folder.iterdir())) == 2 and not oldest.exists()


def test_clearing_jaxs_caches_forgets_a_program_too(monkeypatch):
    monkeypatch.setattr(compiling, "store", None)
    monkeypatch.setattr(compiling, "_programs", type(compiling._programs)())
    program, traces = counted()
    for clear in (False, False, True):
        if clear:
            jax.clear_caches()
        program(jb.Profile([2.0, 3.0]), two)
    assert len(traces) == 2


def test_compiling_ahead_gives_zeros(folder):
    program, traces = counted()
    with compiling.compiling_ahead():
        assert program(jb.Profile([2.0, 3.0]), 2).values.tolist() == [0, 0]
    assert program(jb.Profile([2.0, 3.0]), 2).values.tolist() == [4, 9] and len(traces) == 1


@pytest.mark.slow
def test_a_second_command_compiles_nothing_after_its_numbers_are_edited(tmp_path):
    text = (CONFIGS / "case-1-end-force.toml").read_text()
    text = text.replace('"straight"', '"points"').replace(
        'length = "50 mm"', 'x = [0, "20 mm", "30 mm", "50 mm"]\ny = [0, 0, 0, 0]'
    )

    def run(text):
        (tmp_path / "case.toml").write_text(text)
        command = [sys.executable, "-m", "jaxbeam", "solve", tmp_path / "case.toml", "--json"]
        logged = os.environ | {"JAX_LOG_COMPILES": "1"}
        done = subprocess.run(command, capture_output=True, text=True, env=logged, check=True)
        return json.loads(done.stdout)["steps"]["end.uy"], done.stderr

    first, _ = run(text)
    second, log = run(text.replace("14.72", "7.36").replace("steps = 10", "steps = 5"))
    assert_allclose(second, first[:6], rtol=1e-8)
    assert_allclose(second[-1], -0.71379 * L, rtol=1e-5)
    assert "Finished tracing" in log and "XLA compilation" not in log


@pytest.mark.slow
def test_a_kept_program_that_calls_lapack_runs_in_a_process_that_never_lowered_it():
    script = """
import jax, jaxbeam as jb, numpy
from jaxbeam.runtime.compiling import jit_light
jb.solve
print(jit_light(lambda x: jax.numpy.linalg.solve(x, x[0]))(numpy.diag([2.0, 4.0])).sum())
"""
    assert [float(subprocess.check_output([sys.executable, "-c", script])) for _ in "12"] == [1, 1]


@pytest.mark.parametrize("steps", [1, 3, 4, 11])
def test_padding_leaves_no_trace_in_the_results(steps):
    loads = jb.Moment(z=EI / L, preload=True), jb.Moment(z=EI / L)
    solution = jb.solve(leaf(*loads, steps=steps, analysis=ELASTICA))
    assert isinstance(solution["end.rz"], jax.Array)
    assert_allclose(solution["end.rz"], np.linspace(1, 2, steps + 1), rtol=1e-9)


@pytest.mark.parametrize(
    "transform",
    [
        jax.jacfwd,
        jax.jacrev,
        jax.hessian,
        lambda function: jax.jacrev(jax.jacrev(function)),
        lambda function: lambda x: jax.vmap(jax.grad(function))(jnp.stack([x, 2 * x])),
    ],
    ids=["forward", "reverse", "hessian", "reverse twice", "batch"],
)
def test_a_linear_map_differentiates_as_its_plain_form(transform):
    def plain(given, argument):
        return jnp.sin(given) @ argument

    def forward(given, argument):
        return jax.lax.stop_gradient(plain(given, argument))

    def backward(given, cotangent):
        return jax.lax.stop_gradient(jnp.sin(given).T @ cotangent)

    def fast(given, argument):
        return linear_map(forward, backward, plain, given, argument, np.zeros(2))

    def through(apply):
        return jax.jit(transform(lambda x: (apply(jnp.outer(x[:2], x), x**2) ** 2).sum()))

    point = jnp.array([0.3, -1.2, 0.7])
    assert_allclose(through(fast)(point), through(plain)(point), rtol=1e-12)
