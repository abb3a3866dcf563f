"""The entry point of a sensitivity analysis, and its result."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.display import Displayable
from jaxbeam.analysis.driving import main_measures
from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import physical, solve
from jaxbeam.model import parameters
from jaxbeam.model.case import Case, expect_case, is_spatial, profiles_of
from jaxbeam.model.fatigue import spans_load_cases
from jaxbeam.model.faults import CaseError, Fault, under
from jaxbeam.model.keys import Form, keys_of
from jaxbeam.model.load_cases import in_load_case, with_all_loads
from jaxbeam.model.profile import Formula, Profile, breaks_of
from jaxbeam.model.schema import known_faults, tables_in
from jaxbeam.model.values import as_array, as_names, expect_64_bits, is_zero
from jaxbeam.optimize.checks import measure_faults
from jaxbeam.optimize.variables import Layout, numeric_key, unpack
from jaxbeam.runtime.modules import cached_property
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.studies.derivatives import values_and_rates

STRETCHES = 40
_QUANTITIES = (Form.NUMBER, Form.LIST, Form.PROFILE)
_NO_SIZES = ("at", "tolerance", "weights", "direction", "normal", "axis", "inertia")
_SECTION_SIZE = re.compile(r"(beams\.[^.]+\.)?section\.(?!twist)\w+")
_PARTS = (
    "material",
    "section",
    "centerline",
    "supports",
    "loads",
    "bodies",
    "beams",
    "joints",
    "fatigue",
)


@dataclasses.dataclass(frozen=True)
class _Increments:
    """Adds to parameters. One within another, such as an entry of a list, adds to it in turn."""

    layout: Layout

    def __call__(self, case: Case, values: Array) -> Case:
        changes = sorted(unpack(self.layout, values).items(), key=lambda c: c[0].count("."))
        for _, alike in groupby(changes, lambda change: change[0].count(".")):
            case = case.replace({name: change + as_array(case.get(name)) for name, change in alike})
        return case


@dataclasses.dataclass(frozen=True)
class _LocalScaling:
    """Adds a share to the dimensions of the section, in each of many stretches."""

    layout: Layout

    def __call__(self, case: Case, values: Array) -> Case:
        def scaled(name: str, shares: Array) -> Formula:
            own, factor = parameters.find(case, name)[0], Profile(1 + shares, interpolation="step")
            breaks = jnp.concatenate([breaks_of(own), breaks_of(factor)])
            return Formula(lambda u: own(u) * factor(u), breaks)

        return case.replace({n: scaled(n, v) for n, v in unpack(self.layout, values).items()})


def _zeros(layout: Layout) -> np.ndarray:
    return np.zeros(sum(int(np.prod(shape)) for _, shape in layout))


def _share(change: Any, value: float) -> Any:
    return change / value + 0.0 if value else change * np.nan


@dataclasses.dataclass(frozen=True, eq=False)
class Sensitivity(Mapping[str, dict[str, Any]], Displayable):
    """The derivatives that `sensitivity` found, as a read-only mapping.

    `result[measure][parameter]` is a derivative in SI and radians, or an array of them where the
    parameter is a list. `plot` draws the parameters in order of their effect, and where along the
    beam the section matters. `to_pandas` has a row for each measure and each number of a parameter.

    Attributes:
        solution: The `Solution` at which the derivatives hold.

    Example:
        >>> slopes = jb.sensitivity(leaf, of="end.uy")
        >>> print(f"{1 / slopes['end.uy']['loads.0.y']:.0f} N/m")  # the stiffness
        600 N/m
    """

    solution: Solution
    _derivatives: dict[str, dict[str, Any]]
    _values: dict[str, float]

    def __getitem__(self, measure: str) -> dict[str, Any]:
        return self._derivatives[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._derivatives)

    def __len__(self) -> int:
        return len(self._derivatives)

    def __repr__(self) -> str:
        return f"Sensitivity({self._derivatives})"

    @cached_property
    @with_default_settings
    def relative(self) -> dict[str, dict[str, float]]:
        """The per cent that each measure changes for one per cent of each parameter.

        It is indexed as the derivatives are, with the largest effect first. A list is scaled as a
        whole. It is NaN where the measure or the parameter is zero.

        Example:
            >>> print(f"{slopes.relative['end.uy']['section.thickness']:.2f}")  # as 1 / t³
            -3.00
        """

        def ranked(measure: str) -> dict[str, float]:
            shares = {}
            for name, rate in self[measure].items():
                own = np.asarray(self.solution._case.get(name))
                change = np.sum(rate * own) if own.any() else np.nan
                shares[name] = float(_share(change, self._values[measure]))
            return dict(sorted(shares.items(), key=lambda item: -np.nan_to_num(abs(item[1]))))

        return {measure: ranked(measure) for measure in self}

    @cached_property
    @with_default_settings
    def along(self) -> dict[str, dict[str, np.ndarray]]:
        """Where along the beam the section matters.

        For each measure and each dimension of a section, it has 40 values: the per cent that the
        measure changes for one per cent of the dimension within each of 40 equal stretches of `u`.

        Example:
            >>> shares = slopes.along["end.uy"]["section.width"]
            >>> print(f"{shares[:20].sum():.3f}")  # the first half gives 7/8 of the deflection
            -0.875
        """
        case = self.solution._case
        names = [name for name in profiles_of(case) if _SECTION_SIZE.fullmatch(name)]
        layout = tuple(((name,), (STRETCHES,)) for name in names)
        values, rates = values_and_rates(
            case, tuple(self), _LocalScaling(layout), layout, _zeros(layout)
        )
        return {m: {n: _share(r, values[m]) for n, r in rates[m].items()} for m in self}


def main_parameters(case: Case) -> tuple[str, ...]:
    """Every quantity that is given and not zero, but for those that only say where or how."""
    names = []
    for place, table in tables_in(case):
        if isinstance(table, Profile) or not place.startswith(_PARTS):
            continue
        for name in keys_of(type(table)):
            value, key = getattr(table, name), table._key(name)
            is_size = name not in _NO_SIZES or (name == "at" and not place.startswith("loads"))
            if isinstance(value, Formula):
                names.append(f"{place}.{name}.scale")
            elif key and key.form in _QUANTITIES and is_size and not is_zero(value):
                names.append(f"{place}.{name}")
    return tuple(names)


def parameter_faults(case: Case, place: str, name: str) -> Iterator[Fault]:
    """For a parameter that is to be changed from its own value."""
    try:
        numeric_key(case, name)
        if isinstance(value := case.get(name), Formula):
            yield Fault(place, f"{name} is a function; take {name}.scale or {name}.offset.")
        elif value is None:
            yield Fault(place, f"{name} has no value in this case; give it one.")
        elif parameters.find(case, name)[0] is None:
            yield from known_faults(case.replace({name: value}))
    except CaseError as error:
        yield from (Fault(place, " ".join(fault).strip()) for fault in error.faults)


@with_default_settings
def sensitivity(
    case: Case,
    *,
    of: str | Iterable[str] = (),
    wrt: str | Iterable[str] = (),
    load_case: str | None = None,
) -> Sensitivity:
    """Find the exact derivatives of measures with respect to parameters, at load factor 1.

    Args:
        case: The part and its loads.
        of: The name of a measure, or several. By default they are the force or motion that answers
            the loads, its stiffness, the von Mises stress and, with a `Fatigue`, its factor.
        wrt: The name of a parameter, or several. By default they are all the quantities that the
            case gives and that are not zero.
        load_case: The name of the load case; by default the first.

    Returns:
        The derivative of each measure by each parameter.

    Raises:
        CaseError: For a faulty case, or a name that it does not have.
        SolveError: If no equilibrium is found.

    Example:
        >>> slopes = jb.sensitivity(leaf, of="end.uy", wrt="centerline.length")
        >>> print(f"{slopes['end.uy']['centerline.length']:.3f}")  # FL² / EI
        0.030
    """
    expect_case(case, "sensitivity")
    expect_64_bits()
    if faults := known_faults(case):
        raise CaseError(faults)
    case = in_load_case(case, load_case)
    with under("of"):
        measures = as_names(of) or main_measures(case)
    with under("wrt"):
        all_count = spans_load_cases(case.fatigue) and any("fatigue" in name for name in measures)
        names = as_names(wrt) or main_parameters(with_all_loads(case) if all_count else case)
    faults = [fault for name in measures for fault in measure_faults(case, "of", name)]
    faults += [fault for name in names for fault in parameter_faults(case, "wrt", name)]
    if faults:
        raise CaseError(faults)
    moved = case.replace(
        {n: np.asarray(case.get(n)) + 1e-30 for n in names if is_zero(case.get(n))}
    )
    if faults := known_faults(moved):
        raise CaseError(faults)
    case = physical(case, is_spatial(with_all_loads(moved)))
    solution = solve(case)
    layout = tuple(((name,), np.shape(case.get(name))) for name in names)
    values, rates = values_and_rates(case, measures, _Increments(layout), layout, _zeros(layout))
    return Sensitivity(solution, rates, values)
