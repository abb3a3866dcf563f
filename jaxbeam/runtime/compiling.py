"""Kernels: `jax.jit` with less waiting for the compiler.

Outside any transformation a kernel is compiled with lean options, on a core of its own, and is kept
for later processes. It then gives NumPy arrays, so that what is done with them compiles nothing.
Within a user's own `jit` it is a plain `jit`, which XLA inlines.
"""

import inspect
import os
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax.stages import Compiled, Lowered

from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.runtime.xla import compiler_options

Result = TypeVar("Result")

# Each takes memory mappings, of which Linux allows a process some 65,000.
_MOST_PROGRAMS = 300


class ProgramStore(Protocol):
    """Keeps compiled programs for later processes."""

    def can_keep(self, key: Hashable) -> bool: ...

    def load(self, key: Hashable) -> Compiled | None: ...

    def save(self, key: Hashable, program: Compiled) -> None: ...


class _Program(NamedTuple):
    compiled: Future[Compiled]
    results: Any
    """Their shapes and types."""


store: ProgramStore | None = None
announce: Callable[[bool], AbstractContextManager[object]] | None = None
"""Entered, on any thread, while a kernel is traced or compiled. Told whether it will be kept."""
_programs: OrderedDict[Hashable, _Program] = OrderedDict()
_tracing = threading.RLock()
_compilers = ThreadPoolExecutor(os.cpu_count(), "compiler")
_ahead = ContextVar("rehearsing", default=False)


@contextmanager
def compiling_ahead(enabled: bool = True) -> Iterator[None]:
    """Within this, kernels give zeros and compile on other cores, while the next is traced."""
    token = _ahead.set(enabled)
    try:
        yield
    finally:
        _ahead.reset(token)


def finish_compiling() -> None:
    """Wait until every kernel that was begun is compiled and kept."""
    with _tracing:
        begun = list(_programs.values())
    for program in begun:
        program.compiled.result()


@jax.jit
def _forget_when_jax_does() -> None:
    """Traced anew only after `jax.clear_caches`."""
    _programs.clear()


def _has_usual_settings() -> bool:
    """Others would change a program, and its key does not tell them."""
    config: Any = jax.config
    unusual = config.jax_disable_jit, config.jax_default_device, config.jax_default_matmul_precision
    return config.jax_enable_x64 and not any(unusual)


def _is_plain(leaf: Any) -> bool:
    """An array with nothing to it but its shape and type."""
    if isinstance(leaf, jax.Array):
        return not leaf.committed  # pyright: ignore[reportAttributeAccessIssue]
    return isinstance(leaf, np.ndarray | np.generic)


def _outline(array: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(array.shape, array.dtype)


def _ready(compiled: Compiled) -> _Program:
    done = Future[Compiled]()
    done.set_result(compiled)
    return _Program(done, compiled.out_info)


def _start(key: Hashable, lower: Callable[[str], Lowered], level: int) -> _Program:
    if store and (kept := store.load(key)):
        return _ready(kept)
    is_kept = bool(store and store.can_keep(key))
    with _announced(is_kept):
        # What comes from JAX's own cache would be kept without its code. A new name is not there.
        has_own_cache = jax.config.jax_compilation_cache_dir  # pyright: ignore[reportAttributeAccessIssue]
        lowered = lower(f"_{secrets.token_hex(8)}" if is_kept and has_own_cache else "")
        options = compiler_options(level)

    def finish() -> Compiled:
        with _announced(is_kept):
            compiled = lowered.compile(options)
        if store:
            store.save(key, compiled)
        return compiled

    try:
        return _Program(_compilers.submit(finish), lowered.out_info)
    except RuntimeError:  # the main thread has ended, and the pool with it
        return _ready(finish())


def _announced(is_kept: bool) -> AbstractContextManager[object]:
    return nullcontext() if announce is None else announce(is_kept)


def _program(key: Hashable, lower: Callable[[str], Lowered], level: int) -> _Program:
    with _tracing:
        _forget_when_jax_does.trace()
        program = _programs.pop(key, None)
        if program is None or (program.compiled.done() and program.compiled.exception()):
            program = _start(key, lower, level)
        _programs[key] = program
        if len(_programs) > _MOST_PROGRAMS:
            _programs.popitem(last=False)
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
        if not all(map(_is_plain, leaves)):
            return plain(*arguments)
        shapes = tuple((leaf.shape, leaf.dtype.char) for leaf in leaves)
        settings = tuple(arguments[index] for index in fixed)
        key = function.__module__, function.__qualname__, settings, structure, shapes

        def lower(suffix: str) -> Lowered:
            def named(*arguments: Any) -> Result:
                return function(*arguments)

            named.__name__ = function.__name__ + suffix
            given = [
                a if i in fixed else jax.tree.map(_outline, a) for i, a in enumerate(arguments)
            ]
            return jax.jit(named, static_argnums=fixed).lower(*given)

        program = _program(key, lower, level)
        if _ahead.get():
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), program.results)
        return on_host(program.compiled.result()(*dynamic))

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


def jit_at_once(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jit_light` for one whose numbers decide what else is compiled, so that zeros will not do."""
    kernel = jit_light(function)

    @wraps(function)
    def run(*arguments: Any) -> Result:
        with compiling_ahead(False):
            return kernel(*arguments)

    return run
