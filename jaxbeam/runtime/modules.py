"""Attributes that are quick to reach, and safe to reach from several threads."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import equinox as eqx

Value = TypeVar("Value")


class Pytree(eqx.Module):
    """Equinox would make a pytree of each method that is looked up, at more cost than its work."""

    __getattribute__ = object.__getattribute__


def altered(module: Value, **fields: Any) -> Value:
    """As `dataclasses.replace`, in a hundredth of the time, but with no converters or checks."""
    vars(new := object.__new__(type(module))).update(vars(module), **fields)
    return new


class cached_property(Generic[Value]):
    """Python 3.11's own has one lock for all instances, which deadlocks with that for tracing."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, _: type | None = None) -> Value:
        if instance is None:
            return self  # pyright: ignore[reportReturnType]
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))
