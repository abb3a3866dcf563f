import os
from pathlib import Path

# Compiling is most of the tests' time, so the workers and the commands they run share a cache.
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache/jax")
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"

import jaxbeam  # noqa: F401  (turns on 64-bit floats)
