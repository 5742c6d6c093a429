"""From the bytes of a file to text, whichever editor saved it."""

import codecs
from pathlib import Path

from opf.errors import CaseError

# The largest public cases, of about 80,000 buses, take 27 MB.
MAX_BYTES = 100_000_000

# UTF-32 goes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_text(path: Path) -> str:
    """The file's text with Unix line ends."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise CaseError(f"the file is over the size limit of {MAX_BYTES / 1e6:g} MB")
    encoding = next(
        (name for name, marks in _MARKED_ENCODINGS.items() if content.startswith(marks)),
        "utf-8-sig",
    )
    # Older encodings differ from UTF-8 only outside ASCII. That is harmless in comments and
    # names, and anywhere else the replacement character is refused.
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise CaseError("this is not a text file; a MATPOWER .m file is needed")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def error_at(line: int, problem: str) -> CaseError:
    """The error to raise for a fault on a line of the file."""
    return CaseError(f"line {line}: {problem}")
