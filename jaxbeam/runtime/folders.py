"""Where jaxbeam keeps what makes a later run faster."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path | None:
    """In the user's cache folder, or in the one that they have chosen for JAX."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if chosen is None:
        return platformdirs.user_cache_path("jaxbeam")
    if chosen and "://" not in chosen:
        return Path(chosen).expanduser().absolute() / "jaxbeam"
    return None
