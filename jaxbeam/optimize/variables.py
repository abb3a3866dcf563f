"""Design variables as coordinates in the unit box."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.model import parameters
from jaxbeam.model.case import Case
from jaxbeam.model.design import Variable, parameters_of
from jaxbeam.model.faults import CaseError, Fault, refusal
from jaxbeam.model.keys import Form, Key
from jaxbeam.model.load import is_between_ends
from jaxbeam.model.profile import Formula, Profile, as_profile

Layout = tuple[tuple[tuple[str, ...], tuple[int, ...]], ...]
"""The parameters and the shape of each variable."""
_COORDINATE = re.compile(
    r"(beams\.[^.]+\.)?centerline\.[xyz]\b|supports\.\w+\.(about|center)"
    r"|(beams|bodies|joints)\.[^.]+\.(at|center|origin|to|direction|normal|axis|copies\.(\d+\.)?about)\b"
    r"|(bodies|supports)\.[^.]+\.outline\.\d+\.(rectangle|polygon|at)\b"
)


class UnitBox(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    logarithmic: np.ndarray
    """Beams follow power laws, so this is the scale of a size whose bounds have one sign."""

    @property
    def span(self) -> np.ndarray:
        ratio = np.divide(self.high, self.low, out=np.ones_like(self.low), where=self.logarithmic)
        return np.where(self.logarithmic, np.log(ratio), self.high - self.low)

    def values(self, coordinates: Any, xp: Any = np) -> Any:
        growth = xp.exp(coordinates * self.span * self.logarithmic)
        return xp.where(self.logarithmic, self.low * growth, self.low + coordinates * self.span)

    def exact_values(self, coordinates: np.ndarray) -> np.ndarray:
        """As `values`, but never outside the bounds, and on them to the last digit."""
        values = np.clip(self.values(coordinates), self.low, self.high)
        return np.select(
            [coordinates < 1e-12, coordinates > 1 - 1e-12], [self.low, self.high], values
        )

    def rates(self, values: np.ndarray) -> np.ndarray:
        """The derivative of each value with respect to its coordinate."""
        return np.where(self.logarithmic, values, 1.0) * self.span

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        values = np.clip(values, self.low, self.high)
        ratio = np.divide(values, self.low, out=np.ones_like(values), where=self.logarithmic)
        distance = np.where(self.logarithmic, np.log(ratio), values - self.low)
        return np.divide(distance, self.span, out=np.zeros_like(values), where=self.span != 0)


def is_coordinate(parameter: str) -> bool:
    """Whether it is a place or a direction rather than a size."""
    return _COORDINATE.match(parameter) is not None


def numeric_key(case: Case, parameter: str) -> Key:
    """The declaration of a parameter that may vary continuously."""
    key = parameters.find(case, parameter)[1]
    continuous = key is not None and key.form in (Form.NUMBER, Form.LIST, Form.PROFILE)
    if key is None or not continuous or parameter.startswith(("solver.", "design.", "study.")):
        raise refusal(parameter, "is not a quantity of the part that can be varied.")
    return key


def _changes_over_uneven_knots(stored: Any, variable: Variable) -> bool:
    """Whether a profile with places of its own becomes stepped, or ceases to be."""
    if not isinstance(stored, Profile) or stored.u is None or variable.interpolation is None:
        return False
    uneven = not np.allclose(stored.u, np.linspace(0, 1, stored.u.size), rtol=0, atol=1e-12)
    return uneven and (variable.interpolation == "step") != (stored.interpolation == "step")


def _point_count(case: Case, variable: Variable) -> int:
    """How many values the design gives a parameter."""
    if variable.points is not None:
        return variable.points
    name = parameters_of(variable)[0]
    stored, own = parameters.find(case, name)[0], np.size(case.get(name))
    listed = [np.size(bound) for bound in (variable.min, variable.max) if np.ndim(bound)]
    if _changes_over_uneven_knots(stored, variable) and own not in listed:
        return stored.u.size - (variable.interpolation == "step")  # n knots are n - 1 steps
    return own


def _kept_knots(knots: np.ndarray, count: int) -> np.ndarray | None:
    """`count` knots that stand for the given ones, if it is their number or next to it."""
    if count == knots.size + 1:
        widest = np.diff(knots).argmax()
        return np.insert(knots, widest + 1, knots[widest : widest + 2].mean())
    if count == knots.size - 1 and count > 1:  # one in each step, the outer two on the ends
        return np.concatenate([[0.0], (knots[1:-2] + knots[2:-1]) / 2, [1.0]])
    return knots if count == knots.size else None


def variable_faults(case: Case, variable: Variable) -> Iterator[Fault]:
    try:
        keys = {name: numeric_key(case, name) for name in parameters_of(variable)}
    except CaseError as error:
        yield from (Fault("parameter", f"{f.place} {f.message}") for f in error.faults)
        return
    (first, key), *others = keys.items()
    for name, other in others:
        own = case.get(first)
        is_single = variable.points is None and not callable(own) and np.ndim(own) == 0
        is_single &= Form.LIST not in (key.form, other.form)
        if other.dimension is not key.dimension or not (other.form is key.form or is_single):
            yield Fault(
                "parameter", f"{name} cannot keep the value of {first}: they are not alike."
            )
    low, high = np.min(variable.min, initial=np.inf), np.max(variable.max, initial=-np.inf)
    for name in (name for name, own in keys.items() if own.positive and low <= 0):
        yield Fault("min", f"must be positive, as {name} is.")
    for name in (name for name in keys if name.startswith("loads.") and name.endswith(".at")):
        is_support = is_between_ends(parameters.find(case, name.removesuffix(".at"))[0])
        if is_support and not (low > 0 and high < 1):
            yield Fault("", f"must keep {name} clear of 0 and 1: it is a support between the ends.")
    if key.form is not Form.PROFILE:
        for name in ("points", "interpolation"):
            if getattr(variable, name) is not None:
                yield Fault(name, f"is for profiles, and {first} is not one.")
    elif isinstance(case.get(first), Formula) and variable.points is None:
        yield Fault("points", f"is needed, as {first} is a function.")
        return
    if key.form is Form.LIST and case.get(first) is None:
        yield Fault("parameter", f"{first} needs a value in the case, to start from.")
        return
    size = _point_count(case, variable)
    for name in ("min", "max"):
        if np.ndim(bound := getattr(variable, name)) and len(bound) != size:
            counts = f"has {len(bound)} values and {first} has {size}"
            yield Fault(name, f"{counts}; give as many, or a single one for all.")


def _starting_form(case: Case, variable: Variable) -> Any:
    """The parameter in the form that the design gives it, with values close to the case's own."""
    stored, key = parameters.find(case, parameters_of(variable)[0])
    assert key is not None
    if stored is None:
        stored = (
            (np.mean(variable.min) + np.mean(variable.max)) / 2
            if key.implied is None
            else key.implied
        )
    if key.form is not Form.PROFILE:
        return np.asarray(stored, float)
    stored = as_profile(stored)
    own = stored.interpolation if isinstance(stored, Profile) else "linear"
    interpolation, points = variable.interpolation or own, _point_count(case, variable)
    stepped, knots = interpolation == "step", None
    if isinstance(stored, Profile):
        if points == stored.values.size and stepped == (own == "step"):
            return Profile(stored.values, u=stored.u, interpolation=interpolation)
        if _changes_over_uneven_knots(stored, variable):
            knots = _kept_knots(np.asarray(stored.u), points + stepped)
    places = np.linspace(0, 1, points + (stepped or points == 1)) if knots is None else knots
    places = (places[:-1] + places[1:]) / 2 if places.size > points else places
    return Profile(stored(jnp.asarray(places)), u=knots, interpolation=interpolation)


class Space(NamedTuple):
    template: Case
    """The case with every variable in its final form."""
    layout: Layout
    box: UnitBox
    start: np.ndarray
    shifts: tuple[Any, ...] = ()
    """The tolerances, each as a `scenarios.Shift`."""

    def case_at(self, x: np.ndarray) -> Case:
        return self.template.replace(self.values_at(x))

    def values_at(self, x: np.ndarray) -> dict[str, Any]:
        return unpack(self.layout, self.box.exact_values(x[: self.start.size]))


def design_space(case: Case, variables: tuple[Variable, ...]) -> Space:
    forms = {parameters_of(variable): _starting_form(case, variable) for variable in variables}
    values = [np.asarray(getattr(form, "values", form)) for form in forms.values()]
    sizes = [value.size for value in values]
    low, high = (
        np.hstack(
            [np.broadcast_to(getattr(v, end), n) for v, n in zip(variables, sizes, strict=True)]
        )
        for end in ("min", "max")
    )
    is_size = np.repeat([not is_coordinate(names[0]) for names in forms], sizes)
    box = UnitBox(low, high, is_size & (np.sign(low) * np.sign(high) > 0))
    layout = tuple(zip(forms, (value.shape for value in values), strict=True))
    start = box.coordinates(np.concatenate([value.ravel() for value in values]))
    # A profile of one value goes to the others as a plain number, which any of them takes.
    shared = (
        value if value.ndim == 0 else form
        for value, form in zip(values, forms.values(), strict=True)
    )
    changes = {name: form for names, form in zip(forms, shared, strict=True) for name in names[1:]}
    template = case.replace(changes | {names[0]: form for names, form in forms.items()})
    return Space(template, layout, box, start)


def rebased(variable: Variable, values: dict[str, Any]) -> Variable:
    """For the designed case, which has a scale or offset built in: the same bounds on the part."""
    value = values[name := parameters_of(variable)[0]]
    bounds = np.array([variable.min, variable.max]) if np.ndim(value) == 0 else None
    if bounds is None or not name.endswith((".scale", ".offset")):
        return variable
    scales = name.endswith(".scale")
    low, high = np.sort(bounds / (value or 1.0) if scales else bounds - value)
    return dataclasses.replace(variable, min=low, max=high)


def unpack(layout: Layout, values: Array | np.ndarray) -> dict[str, Any]:
    changes, first = {}, 0
    for names, shape in layout:
        size = int(np.prod(shape))
        changes |= dict.fromkeys(names, values[first : first + size].reshape(shape))
        first += size
    return changes
