"""What all figures share."""

BLUE, GREY, RED = "#1f5fa8", "#8a8a8a", "#c0392b"
ALONG = "u, from start to end"
STATUS = {
    "ok": "",
    "infeasible": "Requirements NOT met",
    "not-converged": "NOT converged",
    "interrupted": "INTERRUPTED",
}
