"""Reading and replacing the inputs of a case by name, such as `loads.0.y`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxbeam.model.faults import join_place, refusal, suggest, under
from jaxbeam.model.keys import Dimension, Form, Key
from jaxbeam.model.profile import Profile, Varying, adjusted
from jaxbeam.model.schema import Table, children
from jaxbeam.model.values import as_array
from jaxbeam.runtime.arrays import is_traced

_ADJUSTMENTS = {"scale": np.float64(1.0), "offset": np.float64(0.0)}
"""Parameters of a profile as a whole, with the values that leave it as it is."""


def _parts(node: Any) -> dict[str, Any]:
    """As `children`, and the entries of a list of numbers too, such as `centerline.y.3`."""
    entries = node.values if isinstance(node, Profile) else node
    is_list = getattr(entries, "ndim", 0) >= 1
    numbered = {str(i): entries[i] for i in range(len(entries))} if is_list else {}
    return children(node) | (_ADJUSTMENTS if isinstance(node, Varying) else {}) | numbered


def _step(node: Any, name: str, walked: str) -> Any:
    if name in (named := children(node)):
        return named[name]
    parts = _parts(node)
    if name in parts:
        return parts[name]
    remedy = suggest(name, parts) if parts else f"{walked} has no parts."
    if node is None:
        remedy = f"it has no {walked}, so give that as a whole first."
    raise refusal(join_place(walked, name), f"is not a parameter of this case; {remedy}")


def find(root: Table, path: str) -> tuple[Any, Key | None]:
    """What is stored at `path`, and the declaration that governs it."""
    node, key, walked = root._with_own([str(path)]), None, ""
    for name in str(path).split("."):
        parent, node = node, _step(node, name, walked)
        if key and isinstance(parent, Varying) and name in _ADJUSTMENTS:
            scales = Key(Form.NUMBER, Dimension.NUMBER, key.positive)
            key = scales if name == "scale" else Key(Form.NUMBER, key.dimension)
        elif isinstance(parent, Table) and not name.isdigit() and name != "values":
            key = parent._key(name)
        elif isinstance(parent, Mapping):
            key = None if isinstance(node, Table) else Key(Form.NUMBER)
        elif key is not None:
            is_number = name.isdigit() and not np.ndim(node)
            key = dataclasses.replace(key, form=Form.NUMBER if is_number else Form.LIST)
        walked = join_place(walked, name)
    return node, key


def get(root: Table, path: str) -> Any:
    value, key = find(root, path)
    if value is None and key is not None and key.implied is not None:
        value = np.float64(key.implied)
    if isinstance(value, Profile):
        value = value.values
    return jnp.asarray(value) if isinstance(value, np.ndarray | np.floating) else value


def _like(old: Any, new: Any) -> Any:
    """New values for a profile keep its interpolation, and its knots if they still fit."""
    if not isinstance(old, Profile) or new is None or callable(new):
        return new
    values = as_array(new)
    knots = old.u if values.shape == old.values.shape else None
    return Profile(values, u=knots, interpolation=old.interpolation)


def _with_entry(array: Any, index: int, value: Any) -> Any:
    if is_traced((array, value)):
        return jnp.asarray(array).at[index].set(value)
    chosen = np.arange(len(array)).reshape(-1, *[1] * (array.ndim - 1)) == index
    return np.where(chosen, as_array(value), array)


def replace(node: Any, changes: Mapping[str, Any], walked: str = "") -> Any:
    """All the changes to one table are made at once, so that they need only fit together."""
    inner: dict[str, dict[str, Any]] = {}
    updates: dict[str, Any] = {}
    for path, value in changes.items():
        name, _, rest = str(path).partition(".")
        if not (isinstance(node, Mapping) and not rest):  # a probe may be new
            _step(node, name, walked)
        if rest:
            inner.setdefault(name, {})[rest] = value
        else:
            updates[name] = value
    for name in updates:
        with under(join_place(walked, name)):
            updates[name] = _like(children(node).get(name), updates[name])
    for name, nested in inner.items():
        child = updates[name] if name in updates else _step(node, name, walked)
        updates[name] = replace(child, nested, join_place(walked, name))
    with under(walked):
        return _rebuilt(node, updates)


def _rebuilt(node: Any, updates: dict[str, Any]) -> Any:
    if isinstance(node, Mapping):
        return {**node, **updates}
    if isinstance(node, tuple):
        return tuple(updates.get(str(index), entry) for index, entry in enumerate(node))
    if isinstance(node, Varying) and (whole := updates.keys() & _ADJUSTMENTS):
        adjustments = {name: updates.pop(name) for name in whole}
        return adjusted(_rebuilt(node, updates) if updates else node, **adjustments)
    if isinstance(node, Profile):
        entries = {name: updates.pop(name) for name in list(updates) if name.isdigit()}
        updates["values"] = _rebuilt(updates.get("values", node.values), entries)
    if isinstance(node, Table):
        return dataclasses.replace(node, **node._with_updates(updates))
    for name, value in updates.items():
        node = _with_entry(node, int(name), value)
    return node
