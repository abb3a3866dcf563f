"""Notice that files have been saved.

The few names are polled. Notices from the system would follow the old file where an editor saves by
renaming, and do not come from network drives.
"""

import time
from pathlib import Path

_POLL, _PATIENCE = 0.01, 0.5
"""In seconds. An editor may leave a file missing or empty for a moment, while it saves it."""

Stamp = tuple[int, ...] | None


def _stamp(path: Path) -> Stamp:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_size, found.st_ino, found.st_mtime_ns, found.st_ctime_ns


class Watched:
    """Some files, as they were when they were read."""

    def __init__(self) -> None:
        self._stamps: dict[Path, Stamp] = {}

    def add(self, path: Path) -> None:
        """Before reading it, so that a save in between is not missed."""
        self._stamps.setdefault(path, _stamp(path))

    @property
    def paths(self) -> list[Path]:
        return list(self._stamps)

    def changes(self) -> dict[Path, Stamp]:
        now = {path: _stamp(path) for path in self._stamps}
        return {path: stamp for path, stamp in now.items() if stamp != self._stamps[path]}

    def wait(self) -> list[Path]:
        """Until some have changed, and are no longer being written."""
        last, since = dict[Path, Stamp](), time.monotonic()
        while True:
            time.sleep(_POLL)
            if (changes := self.changes()) != last:
                last, since = changes, time.monotonic()
            elif changes:
                is_whole = all(stamp and stamp[0] for stamp in changes.values())
                if is_whole or time.monotonic() > since + _PATIENCE:
                    return list(changes)
