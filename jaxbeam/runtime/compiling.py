"""`jax.jit` with less waiting for the compiler.

XLA's defaults suit large arrays. On these programs they take two to four times as long to compile
as the options here, and run no faster. Only the outermost `jit` may set options, or be kept for
another process, so within a user's own these are plain.
"""

import inspect
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax._src.config import persistent_cache_min_compile_time_secs
from jax.extend.core import find_top_trace
from jax.stages import Compiled

Result = TypeVar("Result")

_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
    # These go over nested loops again and again, to do what LLVM does anyway.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion,simplify-while-loops",
}
# Each takes memory mappings, of which Linux allows a process some 65,000.
_MOST_PROGRAMS = 300


class ProgramStore(Protocol):
    """Keeps compiled programs for later processes."""

    def load(self, key: Hashable) -> Compiled | None: ...

    def save(self, key: Hashable, program: Compiled) -> None: ...


class _Program(NamedTuple):
    compiled: Future[Compiled]
    results: Any
    """Their shapes and types."""


store: ProgramStore | None = None
_programs: OrderedDict[Hashable, _Program] = OrderedDict()
_tracing = threading.RLock()
_compilers = ThreadPoolExecutor(os.cpu_count(), "compiler")
_ahead = ContextVar("rehearsing", default=False)


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Within this, programs give zeros and compile on other cores, while the next is traced."""
    token = _ahead.set(True)
    try:
        yield
    finally:
        _ahead.reset(token)


def padded(entries: Any) -> Any:
    """With the last repeated up to one of a few sizes, so that similar work shares its programs."""
    count = len(entries)
    grain = 4 if count <= 4 else 12 if count <= 24 else 2 ** (count.bit_length() - 1)
    return np.asarray(entries)[np.minimum(np.arange(-(-count // grain) * grain), count - 1)]


@jax.jit
def _forget_when_jax_does() -> None:
    """Traced anew only after `jax.clear_caches`."""
    _programs.clear()


def is_outermost() -> bool:
    """Whether this code runs under no JAX transformation."""
    return type(find_top_trace(())).__name__ == "EvalTrace"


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


def _start(key: Hashable, lower: Callable[[], jax.stages.Lowered], level: int) -> _Program:
    if store and (kept := store.load(key)):
        return _ready(kept)
    lowered = lower()
    options: Any = _OPTIONS | {"xla_backend_optimization_level": level}

    def finish() -> Compiled:
        # Kept out of JAX's own cache: what comes from there is saved again without its code.
        with persistent_cache_min_compile_time_secs(np.inf):
            compiled = lowered.compile(options)
        if store:
            store.save(key, compiled)
        return compiled

    try:
        return _Program(_compilers.submit(finish), lowered.out_info)
    except RuntimeError:  # the main thread has ended, and the pool with it
        return _ready(finish())


def _program(key: Hashable, lower: Callable[[], jax.stages.Lowered], level: int) -> _Program:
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

        def lower() -> jax.stages.Lowered:
            given = [
                a if i in fixed else jax.tree.map(_outline, a) for i, a in enumerate(arguments)
            ]
            return plain.lower(*given)

        program = _program(key, lower, level)
        if _ahead.get():
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), program.results)
        return program.compiled.result()(*dynamic)

    return compiled


def jit_heavy(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For a program whose running time matters. Its name must tell it from every other."""
    return _jit(function, 1, static)


def jit_light(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For one that does little work: it compiles twice as fast again, and runs at half speed."""
    return _jit(function, 0, static)
