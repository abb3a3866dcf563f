"""Programs that cases share where they differ only in what is reported."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, wraps
from typing import Any, TypeVar

from jaxbeam.model.case import Case
from jaxbeam.model.centerline import Centerline, Points, faired
from jaxbeam.model.settings import Analysis
from jaxbeam.runtime.compiling import jit_heavy, jit_light

Result = TypeVar("Result")
_REPORTING = ("steps", "samples", "path", "curvature_correction")


@cache
def _theory(analysis: Analysis) -> Analysis:
    return replace(analysis, **{name: getattr(Analysis(), name) for name in _REPORTING})


_faired = jit_heavy(faired)


def fitted(centerline: Centerline) -> Centerline:
    """With any fair curve found, so that the search for it is compiled once and not in each use."""
    is_fair = isinstance(centerline, Points) and centerline.tolerance is not None
    return _faired(centerline) if is_fair else centerline


def jit_of_beam(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """`jit_light` for a function of a case that reads none of `_REPORTING`."""
    program = jit_light(function, static)

    @wraps(function)
    def shared(case: Case, *arguments: Any) -> Result:
        beam = replace(case, analysis=_theory(case.analysis), centerline=fitted(case.centerline))
        return program(beam, *arguments)

    return shared
