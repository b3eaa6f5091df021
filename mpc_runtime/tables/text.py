"""From a file's bytes to its text."""

import codecs
import os
from pathlib import Path

from ..errors import InputError

MOST_BYTES = 128 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x1f\x8b", b"MATLAB ", b"%PDF")


def read_text(path: str | os.PathLike[str], encoding: str | None) -> tuple[str, bool]:
    """The text with plain newlines, and whether its code page is a guess."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
            data = b"" if too_large else file.read(MOST_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than {MOST_BYTES >> 20} MiB, the limit for a table. Split it.")
    if data.startswith(_NOT_TEXT):
        raise InputError(f"{path} is a workbook, an archive or another binary file. Save the table as CSV.")
    known, guessed = encoding or _wide_encoding(data), False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try one such as utf-8 or cp1250.") from None
    except UnicodeError:
        if known:
            raise InputError(
                f"{path} is not valid {known}. Name its encoding, or save it as UTF-8."
            ) from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save the table as CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of a digit is zero.
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return None
