"""The colours and the words that the figures, the reports and the page share."""

BLUE, GREY, RED = "#1f5fa8", "#8a8a8a", "#c0392b"
ALONG = "u, from start to end"
STATUS = {
    "ok": "",
    "infeasible": "Requirements NOT met",
    "not-converged": "NOT converged",
    "interrupted": "INTERRUPTED",
}


def point_in_words(load: float, preloading: bool, digits: int = 4) -> str:
    """A point of the travel."""
    return f"{load:.0%} of the preload" if preloading else f"load factor {load:.{digits}g}"
