"""Programs that cases share where they differ only in what is reported."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, wraps
from typing import Any, TypeVar

from jaxbeam.model.case import Case
from jaxbeam.model.settings import Analysis
from jaxbeam.shooting.compiling import jit_light

Result = TypeVar("Result")
_REPORTING = ("steps", "samples", "path", "curvature_correction")


@cache
def _theory(analysis: Analysis) -> Analysis:
    return replace(analysis, **{name: getattr(Analysis(), name) for name in _REPORTING})


def jit_of_beam(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """`jit_light` for a function of a case that reads none of `_REPORTING`."""
    program = jit_light(function, static)

    @wraps(function)
    def shared(case: Case, *arguments: Any) -> Result:
        return program(replace(case, analysis=_theory(case.analysis)), *arguments)

    return shared
