"""Kernels: `jax.jit` with less waiting for the compiler.

Outside any transformation a kernel is compiled with lean options, on a core of its own, and is kept
for later processes. It then gives NumPy arrays, so that what is done with them compiles nothing.
Within a user's own `jit` it is a plain `jit`, which XLA inlines.
"""

import inspect
import os
import secrets
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from itertools import count
from operator import attrgetter
from typing import Any, Protocol, TypeVar

import jax
import numpy as np
from jax.stages import Compiled, Lowered

from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.runtime.xla import compiler_options

Result = TypeVar("Result")

_Lower = Callable[[str], tuple[Lowered, Any]]
"""Takes a suffix for the name of the program, and gives its results too."""
# Each takes memory mappings, of which Linux allows a process some 65,000.
_MOST_PROGRAMS = 300
_NUMPY = np.ndarray, np.generic
_USUAL_TYPES = {np.ndarray, np.float64, np.int64, np.bool_}
_shape_and_type = attrgetter("shape", "dtype.char")


@dataclass
class Kernel:
    compiled: Future[Compiled]
    """From a list of arrays to a list of arrays, so that loading it needs none of our classes."""
    results: Any
    """Their tree, with the shape and type of each."""

    def __post_init__(self) -> None:
        self.tree, self.last_used = jax.tree.structure(self.results), 0


class ProgramStore(Protocol):
    """Keeps compiled programs for later processes."""

    def can_keep(self, key: Hashable) -> bool: ...

    def find(self, key: Hashable) -> Kernel | None:
        """One that then fails to load is not found again."""
        ...

    def save(self, key: Hashable, compiled: Compiled, results: Any) -> None: ...

    def is_done(self, job: str) -> bool: ...

    def mark_done(self, job: str) -> None: ...


store: ProgramStore | None = None
announce: Callable[[str], object] | None = None
"""Given, on any thread, a notice for the user while kernels compile, and "" when none does."""
is_resident = False
"""Whether this process stays to answer many cases, so that running matters more than compiling."""
_programs: dict[Hashable, Kernel] = {}
_uses = count(1)
_tracing = threading.RLock()
_compilers = ThreadPoolExecutor(os.cpu_count(), "compiler")
_ahead = ContextVar("ahead", default=False)
_running_compiles, _counting = 0, threading.Lock()


@contextmanager
def compiling_ahead(enabled: bool = True) -> Iterator[None]:
    """Within this, kernels give zeros and compile on other cores, while the next is traced."""
    token = _ahead.set(enabled)
    try:
        yield
    finally:
        _ahead.reset(token)


def is_compiling() -> bool:
    return _running_compiles > 0


def _count_compiles(change: int, notice: str) -> None:
    global _running_compiles
    with _counting:  # held while announcing, so that the notices arrive in order
        _running_compiles += change
        if announce is not None:
            announce(notice if _running_compiles else "")


@contextmanager
def announced(is_kept: bool) -> Iterator[None]:
    """Around the tracing or the compiling of one kernel, which `is_kept` on disk or not."""
    sequel = "This happens once: later runs reuse it" if is_kept else "It will not be kept"
    try:
        _count_compiles(1, f"Compiling. {sequel}")
        yield
    finally:
        _count_compiles(-1, f"Compiling. {sequel}")


def has_programs() -> bool:
    return bool(_programs)


def finish_compiling() -> None:
    """Wait until every kernel that was begun is compiled and kept."""
    with _tracing:
        begun = list(_programs.values())
    for program in begun:
        program.compiled.result()


def once(job: str, compile_all: Callable[[], None]) -> None:
    """Compile for later processes, unless an earlier one did or nothing can be kept."""
    if store and not store.is_done(job):
        compile_all()
        finish_compiling()
        store.mark_done(job)


@jax.jit
def _forget_when_jax_does() -> None:
    """Traced anew only after `jax.clear_caches`."""
    _programs.clear()


def _has_usual_settings() -> bool:
    """Others would change a program, and its key does not tell them."""
    config: Any = jax.config
    unusual = config.jax_disable_jit, config.jax_default_device, config.jax_default_matmul_precision
    return config.jax_enable_x64 and not any(unusual)


def runs_kernels() -> bool:
    """Whether they would run here just as they do on a new thread."""
    return is_outermost() and _has_usual_settings() and not _ahead.get()


def _is_plain(leaf: Any) -> bool:
    """An array with nothing to it but its shape and type."""
    if isinstance(leaf, _NUMPY):
        return True
    return isinstance(leaf, jax.Array) and not leaf.committed  # pyright: ignore[reportAttributeAccessIssue]


def _abstract(array: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(array.shape, array.dtype)


def in_background(work: Callable[[], Compiled]) -> Future[Compiled]:
    try:
        return _compilers.submit(work)
    except RuntimeError:  # the main thread has ended, and the pool with it
        (done := Future[Compiled]()).set_result(work())
        return done


def _start(key: Hashable, lower: _Lower, level: int) -> Kernel:
    if store and (kept := store.find(key)):
        return kept
    is_kept = bool(store and store.can_keep(key))
    with announced(is_kept):
        # What comes from JAX's own cache would be kept without its code. A new name is not there.
        has_own_cache = jax.config.jax_compilation_cache_dir  # pyright: ignore[reportAttributeAccessIssue]
        lowered, results = lower(f"_{secrets.token_hex(8)}" if is_kept and has_own_cache else "")
        options = compiler_options(level)

    def finish() -> Compiled:
        with announced(is_kept):
            compiled = lowered.compile(options)
        if store:
            store.save(key, compiled, results)
        return compiled

    return Kernel(in_background(finish), results)


def _program(key: Hashable, lower: _Lower, level: int) -> Kernel:
    with _tracing:
        _forget_when_jax_does.trace()
        program = _programs.get(key)
        if program is None or (program.compiled.done() and program.compiled.exception()):
            program = _programs[key] = _start(key, lower, level)
        program.last_used = next(_uses)
        if len(_programs) > _MOST_PROGRAMS:
            del _programs[min(_programs, key=lambda own: _programs[own].last_used)]
    return program


def _jit(
    function: Callable[..., Result], level: int, static: tuple[str, ...]
) -> Callable[..., Result]:
    names = list(inspect.signature(function).parameters)
    fixed = [names.index(name) for name in static]
    plain = jax.jit(function, static_argnums=fixed)

    @wraps(function)
    def compiled(*arguments: Any) -> Result:
        if not (is_outermost() and _has_usual_settings()):
            return plain(*arguments)
        dynamic = [argument for index, argument in enumerate(arguments) if index not in fixed]
        leaves, structure = jax.tree.flatten(dynamic)
        if not (set(map(type, leaves)) <= _USUAL_TYPES or all(map(_is_plain, leaves))):
            return plain(*arguments)
        shapes = tuple(map(_shape_and_type, leaves))
        settings = tuple(arguments[index] for index in fixed)
        key = function.__module__, function.__qualname__, level, settings, structure, shapes

        def lower(suffix: str) -> tuple[Lowered, Any]:
            results = []

            def flat(leaves: list[Any]) -> list[Any]:
                given = iter(structure.unflatten(leaves))
                result = function(
                    *(a if i in fixed else next(given) for i, a in enumerate(arguments))
                )
                arrays, tree = jax.tree.flatten(result)
                results.append(tree)
                return arrays

            flat.__name__ = function.__name__ + suffix
            lowered = jax.jit(flat).lower([_abstract(leaf) for leaf in leaves])
            return lowered, results[0].unflatten(map(_abstract, lowered.out_info))

        program = _program(key, lower, level)
        if _ahead.get():
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), program.results)
        if program.compiled.exception():  # such as a kept one that would not load
            program = _program(key, lower, level)
        arrays = program.compiled.result()(leaves)
        return program.tree.unflatten(map(np.asarray, arrays))

    return compiled


def jit_heavy(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For a kernel whose running time matters. Its name must tell it from every other."""
    return _jit(function, 1, static)


def jit_light(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For one that does little work: it compiles twice as fast again, and runs at half speed."""
    return _jit(function, 0, static)


def jit_by_use(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """`jit_light` for one answer, and `jit_heavy` in a process that `is_resident`."""
    light, heavy = jit_light(function, static), jit_heavy(function, static)
    return wraps(function)(lambda *arguments: (heavy if is_resident else light)(*arguments))


def jit_at_once(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jit_light` for one whose numbers decide what else is compiled, so that zeros will not do."""
    kernel = jit_light(function)

    @wraps(function)
    def run(*arguments: Any) -> Result:
        with compiling_ahead(False):
            return kernel(*arguments)

    return run
