"""Text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from ..errors import InputError, TooLargeError
from .damage import damaged, reading

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The file's text with ``\\n`` line ends, in the encoding that it is given or marked with."""
    with reading(path.name):
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file.")
        with path.open("rb") as stream:
            too_long = path.stat().st_size > limit or len(content := stream.read(limit + 1)) > limit
        if too_long:
            raise TooLargeError(
                f"{path.name} is longer than the limit of {limit:,} bytes for such a file; check it."
            )
        try:
            text = content.decode(encoding) if encoding else _decode(content)
        except LookupError:
            raise InputError(f"--encoding is {encoding!r}; give a name such as utf-8 or cp1252.") from None
        except UnicodeError as error:
            raise InputError(
                f"{path.name} is not valid {getattr(error, 'encoding', encoding)}; "
                "it is damaged, or needs another --encoding."
            ) from error
    if "\0" in text:
        raise damaged(path.name, "it holds zero bytes, so it is not text")
    # DOS programs end a file with Ctrl-Z, and Python's csv module on Windows can double the return.
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:256]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 > min(even, odd):
        return content.decode("utf-16-le" if odd > even else "utf-16-be")
    return "".join(map(decode_line, content.splitlines(keepends=True)))


def decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        # Digits, signs and separators are the same in every code page; only words could be garbled.
        return line.decode("cp1252", errors="replace")
