"""Put the pieces of a drawing, which come in any order and sense, end to end."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jaxbeam.io.dxf.entities import Piece
from jaxbeam.model.faults import refusal

# As shares of the size of the drawing. A gap is what writing three or four decimals leaves.
_WIDEST_GAP, _SHORTEST_PIECE, _FLAT = 1e-4, 1e-7, 1e-6
_SAMPLES = np.linspace(0, 1, 5)
_MOST_NEIGHBOURS = 8


def _place(point: np.ndarray) -> str:
    return f"({round(point[0], 9) + 0.0:.6g}, {round(point[1], 9) + 0.0:.6g})"


def _nodes(ends: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """A number for each end, the same for those within each other's reach."""
    distances, others = map(np.asarray, KDTree(ends).query(ends, _MOST_NEIGHBOURS))
    own, rank = np.nonzero(distances <= reaches[:, None])
    other = others[own, rank]
    mutual = distances[own, rank] <= reaches[other]
    links = coo_array((mutual[mutual], (own[mutual], other[mutual])), shape=(len(ends),) * 2)
    return connected_components(links, directed=False)[1]


def _links(pieces: list[Piece], size: float) -> dict[int, list[tuple[Piece, int]]]:
    """For each node the pieces that leave it, with the node that they reach."""
    ends = np.array([piece.points[[0, -1]] for piece in pieces]).reshape(-1, 3)
    reaches = np.repeat([min(_WIDEST_GAP * size, piece.size / 4) for piece in pieces], 2)
    links = defaultdict(list)
    for piece, (start, end) in zip(pieces, _nodes(ends, reaches).reshape(-1, 2), strict=True):
        if start == end and piece.size <= 4 * _WIDEST_GAP * size:  # a vertex all but repeated
            continue
        twins = (other for other, node in links[start][:_MOST_NEIGHBOURS] if node == end)
        shape = piece.at(_SAMPLES)
        if not any(abs(other.at(_SAMPLES) - shape).max() <= _WIDEST_GAP * size for other in twins):
            links[start].append((piece, end))  # one that is drawn twice counts once
            links[end].append((piece.reversed(), start))
    return links


def _refuse_all_but_one_chain(links: dict[int, list[tuple[Piece, int]]]) -> None:
    starts = {node: leaving[0][0].points[0] for node, leaving in links.items()}
    remedy = "keep only the centerline, or put it on a layer of its own"
    for node, leaving in links.items():
        if len(leaving) > 2:
            raise refusal(
                "", f"has {len(leaving)} curves that meet at {_place(starts[node])}; {remedy}."
            )
    tips = [_place(starts[node]) for node, leaving in links.items() if len(leaving) == 1]
    if not tips:
        remedy = (
            "draw the centerline of the beam, not its outline; for a ring, use a chain or an arc"
        )
        raise refusal("", f"has only closed curves; {remedy}.")
    if len(tips) > 2:
        ends = ", ".join(tips[:8]) + ", ..." * (len(tips) > 8)
        found = f"has {len(tips) // 2} separate chains, with ends at {ends}"
        raise refusal("", f"{found}; close the gaps, or {remedy}.")


def _refuse_cusps(chain: list[Piece]) -> None:
    for piece in chain:
        for end, handle in (piece.points[:2], piece.points[:-3:-1]):
            if np.linalg.norm(handle - end) < 1e-9 * piece.size:
                cause = f"has a spline with a handle of no length at {_place(end)}"
                remedy = "pull the handle out, or give a tolerance"
                raise refusal("", f"{cause}, where its radius is zero; {remedy}.")


def _refuse_folds(chain: list[Piece]) -> None:
    """Two lines that overlap and share an end look like one, and would make a longer beam."""
    for before, after in pairwise(chain):
        arriving, leaving = before.points[-1] - before.points[-2], after.points[1] - after.points[0]
        if arriving @ leaving < -(1 - 1e-8) * np.linalg.norm(arriving) * np.linalg.norm(leaving):
            found = f"has a chain that doubles back at {_place(after.points[0])}"
            raise refusal("", f"{found}; remove the piece that lies on top of another.")


def chained(pieces: list[Piece]) -> list[Piece]:
    """From the end that is nearer to the origin. Refuses what is not one flat, open chain."""
    points = np.concatenate([np.zeros((0, 3)), *(piece.points for piece in pieces)])
    if not (abs(points) < 1e100).all():
        raise refusal("", "has a coordinate that is not a finite number; save it again.")
    spans = np.ptp(points, axis=0) if pieces else np.zeros(3)
    if not (size := float(spans.max())):
        raise refusal("", "has no curve of any length.")
    if spans[2] > _FLAT * size:
        raise refusal("", "has curves whose z varies; draw the centerline in the x-y plane.")
    links = _links([piece for piece in pieces if piece.size > _SHORTEST_PIECE * size], size)
    _refuse_all_but_one_chain(links)

    def distance(node: int) -> tuple[float, ...]:
        """Of two ends that are as near, the one on the left, or else the lower."""
        x, y = (links[node][0][0].points[0, :2] / size).tolist()
        return round(np.hypot(x, y), 9), round(x, 9), y

    node = min((node for node, leaving in links.items() if len(leaving) == 1), key=distance)
    chain = []
    while links[node]:
        piece, following = links[node].pop()
        back = next(i for i, (_, reached) in enumerate(links[following]) if reached == node)
        del links[following][back]
        chain.append(piece)
        node = following
    for leaving in filter(None, links.values()):
        found = f"has a closed curve through {_place(leaving[0][0].points[0])} beside the open one"
        raise refusal("", f"{found}; put the centerline on a layer of its own, and name that.")
    _refuse_folds(chain)
    return chain


def control_points(chain: list[Piece]) -> tuple[np.ndarray, np.ndarray, int]:
    """Of the whole chain, with their weights and the degree that all its pieces now have."""
    _refuse_cusps(chain)
    degree, chain = max(piece.degree for piece in chain), list(chain)
    for index in range(1, len(chain)):
        # A line takes up the gap where there is one, as that bends nothing.
        before, after = chain[index - 1].points.copy(), chain[index].points.copy()
        before[-1] = after[0] = after[0] if len(before) == 2 else before[-1]
        chain[index - 1] = chain[index - 1]._replace(points=before)
        chain[index] = chain[index]._replace(points=after)
    raised = [piece.raised(degree) for piece in chain]
    points = np.vstack([raised[0].points[:1], *(piece.points[1:] for piece in raised)])
    # Sines and cosines leave noise in the last digits, which a saved case would show.
    points = points.round(13 - int(np.ceil(np.log10(np.ptp(points, axis=0).max())))) + 0.0
    return points[:, :2], np.concatenate([[1.0], *(p.weights[1:] for p in raised)]), degree


def flattened(chain: list[Piece], tolerance: float) -> np.ndarray:
    """A polygon within `tolerance` of the chain."""
    points = [chain[0].points[:1]]
    for piece in chain:
        # A chord misses a Bézier curve by at most an eighth of its second derivative (Wang, 1984).
        bend = np.linalg.norm(np.diff(piece.points, 2, axis=0), axis=1).max(initial=0.0)
        bend *= piece.degree * (piece.degree - 1) * piece.weights.max() / piece.weights.min()
        count = np.clip(np.ceil(np.sqrt(bend / (8 * tolerance))), 1, 1000)
        points.append(piece.at(np.linspace(0, 1, int(count) + 1)[1:]))
    return np.vstack(points)[:, :2]
