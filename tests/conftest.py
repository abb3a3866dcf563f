import os
from pathlib import Path

import pytest

# Compiling is most of the tests' time, so the workers and the commands they run share a cache.
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache/jax")
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"

import jax

import jaxbeam  # noqa: F401  (turns on 64-bit floats)


@pytest.fixture(autouse=True)
def release_compiled_programs():
    """Each takes memory mappings, of which Linux allows a process some 65,000."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
