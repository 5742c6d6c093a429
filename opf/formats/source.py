"""From a file to its bytes and its text, whichever editor saved it."""

import codecs
from pathlib import Path

from opf.errors import CaseError
from opf.formats import limits

# UTF-32 goes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_bytes(path: Path) -> bytes:
    """The file's content, within the size limit."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise CaseError(f"the file cannot be read: {error.strerror}") from None
    if len(content) > limits.MAX_BYTES:
        raise CaseError(f"the file is over the size limit of {limits.MAX_BYTES / 1e6:g} MB")
    return content


def decode(content: bytes) -> str:
    """The text, with Unix line ends."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Older encodings agree on ASCII, and anything else is allowed only in comments and names.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise CaseError("this is not a text file; a MATPOWER .m or .mat file is needed")
    # Text pasted together from several files has marks inside it, and DOS left one at the end.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > limits.MAX_LINES:
        raise CaseError(f"the file is over the limit of {limits.MAX_LINES:,} lines")
    return text


def error_at(line: int, problem: str) -> CaseError:
    """The error to raise for a fault on a line of the file. Line 0 stands for no line."""
    return CaseError(f"line {line}: {problem}" if line else problem)


def _encoding(content: bytes) -> str:
    for name, marks in _MARKED_ENCODINGS.items():
        if content.startswith(marks):
            return name
    # Without a mark, UTF-16 shows by the zero byte beside its first ASCII character.
    first = content[:2]
    if len(first) == 2 and first.count(0) == 1:
        return "utf-16-le" if first[1] == 0 else "utf-16-be"
    return "utf-8"
