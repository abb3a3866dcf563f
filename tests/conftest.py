import gc
import os
import time
from importlib.metadata import version
from pathlib import Path

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin on the other worker's core
# Compiling is most of the tests' time, so the workers and the commands they run share a cache.
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache/jax")
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # JAX's own: no two tests would share it
# The tests' own `jit` and `grad` take XLA's defaults, unless told what the product tells it.
os.environ["XLA_FLAGS"] = (
    "--xla_cpu_use_fusion_emitters=false "
    * version("jaxlib").startswith("0.10.")
    + "--xla_backend_optimization_level=1 "
    "--xla_llvm_disable_expensive_passes=true --xla_cpu_parallel_codegen_split_count=2 "
    "--xla_disable_hlo_passes=while-loop-invariant-code-motion,simplify-while-loops"
)

import jax

from jaxbeam.runtime.cache import keep_compiled_programs

keep_compiled_programs()
# As the commands do: tracing is a third faster without sweeping for cycles and noting its places.
gc.set_threshold(200_000, 50, 100)
jax.config.update("jax_traceback_in_locations_limit", 0)


def pytest_runtest_setup(item):
    is_late = time.time() > float(os.environ.get("SLOW_TESTS_UNTIL", "inf"))
    if is_late and item.get_closest_marker("slow"):
        pytest.skip("CI has no time left for slow tests")


@pytest.fixture(autouse=True)
def compile_only_what_is_needed(monkeypatch):
    """A first `jaxbeam design` would go on for a minute, to compile for all other designs."""
    monkeypatch.setattr("jaxbeam.cli.design.warm_up_designs", lambda model: None)


@pytest.fixture(autouse=True)
def release_compiled_programs():
    """Each takes memory mappings, of which Linux allows a process some 65,000."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
