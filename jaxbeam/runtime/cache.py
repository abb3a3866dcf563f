"""Compiled programs on disk, so that a later process need neither trace nor compile them.

The work goes on without the folder, and a file that is damaged is written anew.
"""

import hashlib
import io
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import diffrax
import equinox
import jax
import jaxlib
import numpy as np
import platformdirs
from jax.experimental import serialize_executable
from jax.extend.core import Jaxpr
from jax.stages import Compiled
from numpy._core._multiarray_umath import __cpu_features__

from jaxbeam.fingerprint import SOURCE
from jaxbeam.runtime import compiling
from jaxbeam.runtime.drafts import DRAFT_SUFFIX, write_whole

MOST_BYTES = 500_000_000
_SUFFIX = ".program"
_OWN_PACKAGES = {"builtins", "copyreg", "equinox", "jax", "jaxbeam", "jaxlib", "numpy"}


class _Describer(pickle.Pickler):
    """Refuses a user's own functions and classes, which may change under the same name."""

    def reducer_override(self, obj: Any) -> Any:
        module = getattr(obj, "__module__", None) or type(obj).__module__
        if module.partition(".")[0] not in _OWN_PACKAGES or isinstance(obj, Jaxpr):
            raise pickle.PicklingError
        return NotImplemented


class _Nothing(equinox.Module):
    pass


# Equinox puts a marker in the structure of every module, and knows it by its identity.
_MARKERS = list(jax.tree.structure(_Nothing()).node_data()[1])  # pyright: ignore[reportOptionalSubscript]


class _MarkerPickler(pickle.Pickler):
    def persistent_id(self, obj: Any) -> int | None:
        return next((index for index, marker in enumerate(_MARKERS) if obj is marker), None)


class _MarkerUnpickler(pickle.Unpickler):
    def persistent_load(self, pid: int) -> Any:
        return _MARKERS[pid]


@cache
def _circumstances() -> bytes:
    """All besides its key that decides a program's machine code."""
    digest = hashlib.sha256(SOURCE.encode())
    versions = [library.__version__ for library in (jax, jaxlib, diffrax, equinox, np)]  # pyright: ignore[reportAttributeAccessIssue]
    processor = platform.machine(), __cpu_features__, jax.default_backend()
    digest.update(repr((sys.version, versions, processor, os.environ.get("XLA_FLAGS"))).encode())
    return digest.digest()


@cache
def _link_lapack() -> None:
    """JAX does so on lowering its first call, and a program that is only loaded would crash."""
    jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))


class Folder:
    """A `compiling.ProgramStore`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def _file(self, key: Hashable) -> Path:
        description = io.BytesIO(_circumstances())
        description.seek(0, io.SEEK_END)
        describer = _Describer(description)
        describer.fast = True  # so that equal keys give equal bytes, whichever parts are shared
        describer.dump(key)
        return self.path / (hashlib.sha256(description.getvalue()).hexdigest() + _SUFFIX)

    def can_keep(self, key: Hashable) -> bool:
        with suppress(Exception):
            return bool(self._file(key))
        return False

    def load(self, key: Hashable) -> Compiled | None:
        with suppress(Exception):  # whatever is wrong, compiling cures it
            file = self._file(key)
            content = zlib.decompress(file.read_bytes())  # which has a checksum
            parts = _MarkerUnpickler(io.BytesIO(content)).load()
            if b"lapack_" in parts[0]:
                _link_lapack()
            with suppress(OSError):
                os.utime(file)
            devices = jax.devices()[:1]
            return serialize_executable.deserialize_and_load(*parts, execution_devices=devices)
        return None

    def save(self, key: Hashable, program: Compiled) -> None:
        with suppress(Exception):
            file = self._file(key)
            _MarkerPickler(content := io.BytesIO()).dump(serialize_executable.serialize(program))
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_whole(file, zlib.compress(content.getvalue(), 1))
            self._trim()

    def _trim(self) -> None:
        """Those unused for longest go first, drafts that a killed process left among them."""
        files = [file for file in self.path.iterdir() if file.suffix in (_SUFFIX, DRAFT_SUFFIX)]
        size = 0
        for file in sorted(files, key=lambda file: -file.stat().st_mtime):
            if (size := size + file.stat().st_size) > MOST_BYTES:
                file.unlink(missing_ok=True)


def keep_compiled_programs() -> None:
    """In the user's cache folder, or in the one that they have chosen for JAX."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if not SOURCE:  # frozen into an application, where one release looks like the next
        return
    if chosen is None:
        compiling.store = Folder(platformdirs.user_cache_path("jaxbeam"))
    elif chosen and "://" not in chosen:
        compiling.store = Folder(Path(chosen).expanduser().absolute() / "jaxbeam")
