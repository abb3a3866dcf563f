"""A linear map with a fast way forward, a fast way back, and a plain one to differentiate.

Each is traced only if it is needed. `lax.custom_linear_solve` and `linear_call` trace all of theirs
at once, which takes longer than compiling the one that is used.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxbeam.runtime.settings import with_default_settings

Flat = Callable[[list[Any], list[Any]], list[Any]]
"""From the given arrays and the argument's, to the result's."""


class _Map(NamedTuple):
    forward: Flat
    backward: Flat
    plain: Flat
    given: int
    """How many arrays are given; the argument's follow them."""
    argument: tuple[Any, ...]
    result: tuple[Any, ...]
    """Their shapes and types."""


def linear_map(
    forward: Callable[[Any, Any], Any],
    backward: Callable[[Any, Any], Any],
    plain: Callable[[Any, Any], Any],
    given: Any,
    argument: Any,
    like: Any,
) -> Any:
    """`forward(given, argument)`, which is linear in `argument` and has a result `like` this.

    `backward(given, cotangent)` is its transpose, and `plain` equals it. None of them may close
    over a traced array, and only `plain` need be differentiable.
    """
    (knowns, arguments, results), (known, taken, made) = zip(
        *map(jax.tree.flatten, (given, argument, like)), strict=True
    )

    def flat(function: Callable[[Any, Any], Any], tree: Any) -> Flat:
        # JAX calls these long after the solve has returned.
        late = with_default_settings(function)
        return lambda a, b: jax.tree.leaves(late(known.unflatten(a), tree.unflatten(b)))

    ways = flat(forward, taken), flat(backward, made), flat(plain, taken)
    spec = _Map(*ways, len(knowns), _types(arguments), _types(results))
    return made.unflatten(_primitive.bind(*knowns, *arguments, spec=spec))


def _types(arrays: Any, size: int | None = None) -> tuple[Any, ...]:
    batch = () if size is None else (size,)
    return tuple(jax.core.ShapedArray((*batch, *a.shape), a.dtype) for a in arrays)  # pyright: ignore[reportAttributeAccessIssue]


def _apply(*arrays: Any, spec: _Map) -> list[Any]:
    return spec.forward(list(arrays[: spec.given]), list(arrays[spec.given :]))


def _jvp(primals: Any, tangents: Any, *, spec: _Map) -> tuple[list[Any], list[Any]]:
    given, argument = list(primals[: spec.given]), list(primals[spec.given :])
    moving = [i for i in range(spec.given) if not isinstance(tangents[i], ad.Zero)]
    parts = []
    if not all(isinstance(tangent, ad.Zero) for tangent in tangents[spec.given :]):
        change = map(ad.instantiate_zeros, tangents[spec.given :])
        parts.append(_primitive.bind(*given, *change, spec=spec))
    if moving:

        def moved(*arrays: Any) -> list[Any]:
            new = dict(zip(moving, arrays, strict=True))
            return spec.plain([new.get(i, old) for i, old in enumerate(given)], argument)

        parts.append(jax.jvp(moved, [given[i] for i in moving], [tangents[i] for i in moving])[1])
    return _primitive.bind(*primals, spec=spec), [
        sum(p[1:], p[0]) for p in zip(*parts, strict=True)
    ]


def _transpose(cotangents: Any, *arrays: Any, spec: _Map) -> list[Any]:
    def plain(given: list[Any], cotangents: list[Any]) -> list[Any]:
        return jax.linear_transpose(partial(spec.plain, given), list(spec.argument))(cotangents)[0]

    mirror = _Map(spec.backward, spec.forward, plain, spec.given, spec.result, spec.argument)
    back = _primitive.bind(
        *arrays[: spec.given], *map(ad.instantiate_zeros, cotangents), spec=mirror
    )
    wanted = map(ad.is_undefined_primal, arrays[spec.given :])
    return [None] * spec.given + [b if w else None for b, w in zip(back, wanted, strict=True)]


def _batch(arrays: Any, axes: Any, *, spec: _Map) -> tuple[list[Any], list[int]]:
    size = next(
        array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None
    )
    argument = [
        batching.bdim_at_front(array, axis, size)
        for array, axis in zip(arrays[spec.given :], axes[spec.given :], strict=True)
    ]
    ways = (jax.vmap(way, (list(axes[: spec.given]), 0)) for way in spec[:3])
    batched = _Map(*ways, spec.given, _types(spec.argument, size), _types(spec.result, size))  # pyright: ignore[reportCallIssue]
    return _primitive.bind(*arrays[: spec.given], *argument, spec=batched), [0] * len(spec.result)


_primitive = Primitive("linear_map")
_primitive.multiple_results = True
_primitive.def_impl(_apply)
_primitive.def_abstract_eval(lambda *_, spec: spec.result)
mlir.register_lowering(_primitive, mlir.lower_fun(_apply, multiple_results=True))
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batch
