"""Tell one state of jaxbeam's source from another, which the release number does not."""

import hashlib
import pickle
from pathlib import Path
from typing import Any


def source_digest(package: Path) -> str:
    """The same in a clone and in a wheel, on any system. Empty if there is no source."""
    files = {file.relative_to(package).parts: file for file in package.rglob("*.py")}
    digests = [
        (parts, hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
        for parts, file in sorted(files.items())
        # Only a wheel has the examples inside the package, and editors leave hidden files.
        if parts[0] != "examples" and not any(part.startswith(".") for part in parts)
    ]
    return hashlib.sha256(repr(digests).encode()).hexdigest() if digests else ""


# Read on import, so that an upgrade cannot come between the code that runs and its digest.
SOURCE = source_digest(Path(__file__).parent)


def identity() -> str:
    from importlib.metadata import version

    return f"jaxbeam {version('jaxbeam')} with source {SOURCE[:12] or 'unknown'}"


def run_if_same(sender: str, job: bytes) -> Any:
    """Call the pickled `job`, which other code might unpickle wrongly or not at all.

    Other releases call this by name on a cluster's workers, so its place and arguments must stay.
    """
    if (own := identity()) != sender:
        raise ImportError(f"it has {own}, and this is {sender}")
    return pickle.loads(job)()
