"""A whole part as prisms and sweeps, whose union it is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxbeam.exporters.drawing.arcs import Loop
from jaxbeam.exporters.drawing.formats import tidied
from jaxbeam.exporters.drawing.plan import Plan, Stretch, whole
from jaxbeam.exporters.members import Member
from jaxbeam.model.faults import refusal


class Layer(NamedTuple):
    loops: list[Loop]
    heights: tuple[float, float]


class Swept(NamedTuple):
    """A beam between two places `u`. It runs straight on by the lengths `beyond` them."""

    member: Member
    low: float
    high: float
    beyond: tuple[float, float] = (0.0, 0.0)


def stub_of(member: Member, side: int, more: float = 0.0) -> Stretch | None:
    """Up to `more` past where the root ends. None unless that lies flat in its outline."""
    if (root := member.root(side)) is None or not root.is_flat:
        return None
    if not member.is_flat:
        if member.fillet:
            message = "can be made only on a beam that is flat all along; remove it, or the twist."
            raise refusal(member.place("section", "fillet"), message)
        return None
    spare = float(member.beam.roots.free_share[member.copy]) / 3
    more = max(more, 0.1 * member.ends.halves[side, 0])
    share = float(root.free) / member.length + min(more / member.length, spare)
    return whole(member)._replace(**{"low": 1 - share} if side else {"high": share})


def pieces_of(plan: Plan) -> tuple[list[Layer], list[Swept]]:
    """What is flat is drawn from above, once for each layer in which the same things lie."""
    members, flat, sweeps = plan.members, {}, []
    for member in members.beams:
        if member.is_prism:
            flat[whole(member)] = member.heights()
            continue
        first, last = stubs = [stub_of(member, side) if member.fillet else None for side in (0, 1)]
        flat |= {own: member.heights(own.end(1 - side)) for side, own in enumerate(stubs) if own}
        beyond = [0.0 if stubs[side] else member.short_of(side, plan.tolerance) for side in (0, 1)]
        ends = first.high if first else member.made[0], last.low if last else member.made[1]
        sweeps.append(Swept(member, *ends, (beyond[0], beyond[1])))
    blocks = {block.name: block.heights for block in members.blocks.values()}
    levels = np.sort(np.ravel([*flat.values(), *blocks.values()]))
    layers = []
    for low, high in pairwise(levels[np.diff(levels, prepend=-np.inf) > plan.tolerance]):
        middle = (low + high) / 2
        names = [name for name, (bottom, top) in blocks.items() if bottom < middle < top]
        stretches = [own for own, (bottom, top) in flat.items() if bottom < middle < top]
        if names or stretches:
            loops = plan.joined([members.blocks[name] for name in names], stretches)
            layers.append(Layer(tidied(loops, plan.tolerance), (low, high)))
    return layers, sweeps
