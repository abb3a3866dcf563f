"""Write a file beside its place and then move it there, so that none is ever seen half written."""

import os
import secrets
import shutil
from pathlib import Path

DRAFT_SUFFIX = ".part"


def draft_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{DRAFT_SUFFIX}")


def write_whole(path: Path, content: str | bytes) -> None:
    path = path.resolve()  # a link stays one
    draft = draft_beside(path)
    try:
        with draft.open("xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
