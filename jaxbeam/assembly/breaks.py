"""The places that every mesh has an edge on, and which of them are ends of members, or loads."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.assembly.restraints import DIGITS_OF_PLACE, cut_places
from jaxbeam.model.profile import breaks_of, has_even_knots
from jaxbeam.runtime.arrays import constant, xp


class Breaks(NamedTuple):
    places: Float[Array, " break"]
    """In order. Two that coincide have a segment of no width between them."""
    members: Int[Array, "member 2"]
    """The indices of the first and the last break of each."""
    loads: Int[Array, " load"]
    cut_orders: list[Array]
    """For each beam, what sorts its supports between the ends."""


def _order(places: Array) -> Array:
    return xp.argsort(xp.round(constant(places), DIGITS_OF_PLACE), stable=True)


def beam_breaks(beam: PlacedBeam, loads: Array, with_roots: bool = True) -> Breaks:
    """Along `u`, with the places of its point `loads`: in a row for each copy, or one for all."""
    profiles = beam.profiles.values()
    # Evenly spaced knots cannot move, so those that coincide need only one edge.
    fixed = np.concatenate([np.zeros(0), *map(breaks_of, filter(has_even_knots, profiles))])
    fixed = fixed[np.unique(fixed.round(12), return_index=True)[1]]
    moving = [breaks_of(profile) for profile in profiles if not has_even_knots(profile)]
    cuts = cut_places(beam)
    cuts = cuts[(cut_order := _order(cuts))]
    # A segment of no length has the section and the direction of the one before it. So where a
    # load lies on a step or a corner it comes first, or the two would move as one.
    given = loads, xp.repeat(cuts, 2), fixed, *moving, beam.curve.breaks
    places = xp.concatenate([np.zeros(1), *given])[None]
    if with_roots and beam.roots.ends:  # which may differ from copy to copy
        places = xp.hstack([xp.repeat(places, beam.copies, axis=0), beam.roots.breaks])
    places = xp.hstack([places, one := np.ones((len(places), 1), int)])
    ranks = xp.argsort(order := _order(places))
    members: Any = [0 * one, (places.shape[1] - 1) * one]
    if cuts.size:
        members.insert(1, ranks[:, 1 + loads.size :][:, : 2 * cuts.size])
    members = xp.hstack(members).reshape(len(places), -1, 2)
    places = xp.take_along_axis(places, order, 1)
    return Breaks(places, members, ranks[:, 1 : 1 + loads.size], [cut_order])


def breaks_of_part(part: Part, beams: list[Breaks]) -> Breaks:
    """From those of each beam. The members of no length all lie at 1."""
    if len(part.topology.hubs) == 1:
        return Breaks._make([*(rows[0] for rows in beams[0][:3]), beams[0].cut_orders])
    places, members, loads, count = [], [], [], 0
    for beam, own in zip(part.beams, beams, strict=True):
        copy = np.arange(beam.copies)[:, None]
        firsts = count + copy * own.places.shape[1]
        places.append(((beam.layout.first_copy + copy + own.places) / part.copies).ravel())
        members.append((firsts[..., None] + own.members).reshape(-1, 2))
        loads.append((firsts + own.loads).ravel())
        count += beam.copies * own.places.shape[1]
    rigid = 2 * (len(part.topology.hubs) - part.topology.flexible)
    return Breaks(
        xp.concatenate([*places, np.ones(rigid)]),
        xp.concatenate([*members, count + np.arange(rigid).reshape(-1, 2)]),
        xp.concatenate(loads),
        [own.cut_orders[0] for own in beams],
    )
