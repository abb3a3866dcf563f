"""Reading whole files, and refusing those that cannot be read or written."""

import codecs
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.runtime.drafts import draft_beside

MAX_FILE_BYTES = 10_000_000


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise refusal("", f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise refusal("", f"is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB.")
    return data


def read_text(path: Path, any_code_page: bool = False) -> str:
    """UTF-8, or what a byte-order mark says, or else Windows-1252.

    `any_code_page` suits a table, whose numbers and units outlast a garbled name.
    """
    data = read_bytes(path)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252", *["latin-1"] * any_code_page):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    others = ", a workbook as CSV, or a drawing as DXF" if any_code_page else ""
    raise refusal("", f"is not text in a known encoding; save it as UTF-8{others}.")


@contextmanager
def writing(place: str, path: Path) -> Iterator[None]:
    """A failure within is a refusal of the argument `place`."""
    try:
        yield
    except (OSError, ValueError) as error:
        if isinstance(error, CaseError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise refusal(place, f"cannot write {path}: {cause}; choose another place.") from None


def check_writable(place: str, path: Path, inputs: Iterable[Path] = ()) -> None:
    """Find out before the long work whether its result can be kept."""
    with writing(place, path):
        # Not `tempfile`, which on Windows retries all but for ever where it may not write
        # (CPython issue 66305).
        (draft := draft_beside(path.resolve())).touch(exist_ok=False)
        draft.unlink()
        if not path.exists():
            return
        if not path.is_file():
            raise refusal(place, f"{path} is not a plain file; choose another place.")
        if any(path.samefile(source) for source in inputs):
            raise refusal(place, f"would overwrite the input {path}; choose another place.")
        if not os.access(path, os.W_OK):
            raise refusal(place, f"{path} is read-only; choose another place.")
