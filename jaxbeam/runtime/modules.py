"""A pytree class whose attributes are quick to reach."""

import equinox as eqx


class Pytree(eqx.Module):
    """Equinox would make a pytree of each method that is looked up, at more cost than its work."""

    __getattribute__ = object.__getattribute__
