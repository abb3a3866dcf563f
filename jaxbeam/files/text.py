"""Reading and writing whole files."""

import codecs
import os
from pathlib import Path

from jaxbeam.model.faults import refusal

MAX_FILE_BYTES = 10_000_000


def read_text(path: Path) -> str:
    """UTF-8, or what a byte-order mark says, or else Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise refusal("", f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise refusal("", f"is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise refusal("", "is not text in a known encoding; save it as UTF-8.")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace the file in one move, so that it is never seen half written."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
