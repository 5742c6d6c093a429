"""The words of the MATLAB language, as far as case files use it."""

import re
from array import array
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opf.formats import limits
from opf.formats.source import error_at


@dataclass(frozen=True)
class PlainRows:
    """Consecutive rows of plain numbers: all their cells, and each row's width and line."""

    cells: array = field(default_factory=lambda: array("d"))
    widths: array = field(default_factory=lambda: array("i"))
    lines: array = field(default_factory=lambda: array("i"))


class Token(NamedTuple):
    """A word of the file.

    `kind` is "name", "number", "text", "symbol", "newline", "rows" or "end". `spaced` tells
    whether space comes before it, on which the meaning of ``[1 -2]`` depends.
    """

    kind: str
    text: str
    line: int
    spaced: bool
    rows: PlainRows | None = None


_TOKEN = re.compile(
    r"""
      (?P<block_comment> ^[^\S\n]*+ [%#]\{ [^\S\n]*+ $ )
    | (?P<space> [^\S\n]+ | [%#].* | \.\.\..*\n? )
    | (?P<newline> \n )
    | (?P<number> (?: [0-9]+ (?: \.(?!\.\.|[*/^']) [0-9]* )? | \.[0-9]+ ) (?: [eEdD][-+]?[0-9]+ )? )
    | (?P<name> [A-Za-z][A-Za-z0-9_]* )
    # Straight after a value, an apostrophe transposes it and opens no text.
    | (?P<text> (?<![\w)\]}.']) ' (?: [^'\n]++ | '' )*+ ' | " (?: [^"\n]++ | "" )*+ " )
    | (?P<symbol> \.[*/^'] | [=~!<>]= | && | \|\| | . )
    """,
    re.VERBOSE | re.MULTILINE,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
# A row of plain numbers, short enough to split at once, with whatever ends it.
_PLAIN_ROW = re.compile(
    r"""
    ( [-+0-9.eE \t,IinfNa]{0,100000}+ )
    (?: [; \t]*+ (?: %(?!\{) .*+ )? \n | ;[; \t]*+ | (?=\]) )
    """,
    re.VERBOSE,
)
# Lines of one such row each, without commas or comments, which NumPy can read together. They are
# few, so that little is lost if one of them proves to hold an expression.
_TIDY_LINES = re.compile(r"(?:[ \t]*+[0-9][-+0-9.eE \tInf]{0,2000}+;?[ \t]*+\n){4,128}+")
_STRAY_COMMA = re.compile(r"(?:^|,)[ \t]*+,")


def tokenize(text: str) -> list[Token]:
    """Split text into tokens, without comments and continuations, and close with an "end".

    Examples
    --------
    >>> [token.text for token in tokenize("mpc.baseMVA = 1e2; % MVA")]
    ['mpc', '.', 'baseMVA', '=', '1e2', ';', '']
    """
    tokens: list[Token] = []
    brackets: list[str] = []
    position, line, spaced, cells = 0, 1, False, 0
    while match := _TOKEN.match(text, position):
        kind, word, end = str(match.lastgroup), match[0], match.end()
        if kind == "block_comment":
            end = _end_of_block_comment(text, position, line)
        elif kind != "space":
            tokens.append(Token(kind, word, line, spaced))
            if len(tokens) > limits.MAX_TOKENS:
                problem = f"the file is over the limit of {limits.MAX_TOKENS:,} words and symbols"
                raise error_at(line, f"{problem} outside rows of plain numbers")
        spaced = kind in ("space", "block_comment")
        line += text.count("\n", position, end)
        position = end
        if word in ("[", "(", "{"):
            brackets.append(word)
        elif word in ("]", ")", "}"):
            del brackets[-1:]
        if word in ("[", ";", "\n") and brackets[-1:] == ["["]:
            rows, position, line = _plain_rows(text, position, line, limits.MAX_CELLS - cells)
            if rows.lines:
                cells += len(rows.cells)
                tokens.append(Token("rows", "[...]", rows.lines[0], True, rows))
    return [*tokens, Token("end", "", line, spaced)]


def _end_of_block_comment(text: str, start: int, line: int) -> int:
    depth = 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise error_at(line, "this block comment is never closed")


def _plain_rows(text: str, position: int, line: int, room: int) -> tuple[PlainRows, int, int]:
    """Read rows for as long as they are plain numbers, and give the position and line reached.

    Nearly all of a large case is such rows, and reading them in bulk is many times faster than
    a token for each cell. A row with anything unusual is left to the parser.
    """
    rows = PlainRows()
    while True:
        if tidy := _tidy_lines(text, position):
            table, position = tidy
            rows.cells.frombytes(table.tobytes())
            rows.widths.extend([table.shape[1]] * len(table))
            rows.lines.extend(range(line, line + len(table)))
            line += len(table)
        elif plain := _plain_row(text, position):
            cells, position = plain
            if cells:
                rows.cells.fromlist(cells)
                rows.widths.append(len(cells))
                rows.lines.append(line)
            line += text[position - 1] == "\n"
        else:
            return rows, position, line
        if len(rows.cells) > room:
            raise error_at(line, f"the file is over the limit of {limits.MAX_CELLS:,} numbers")
        if len(rows.lines) > limits.MAX_ROWS:
            raise error_at(line, f"the table is over the limit of {limits.MAX_ROWS:,} rows")


def _tidy_lines(text: str, position: int) -> tuple[NDArray[np.float64], int] | None:
    if match := _TIDY_LINES.match(text, position):
        with suppress(ValueError):
            return np.loadtxt(match[0].replace(";", "").splitlines(), ndmin=2), match.end()
    return None


def _plain_row(text: str, position: int) -> tuple[list[float], int] | None:
    match = _PLAIN_ROW.match(text, position)
    if match and match[0] and not ("," in match[1] and _STRAY_COMMA.search(match[1])):
        with suppress(ValueError):
            return list(map(float, match[1].replace(",", " ").split())), match.end()
    return None
