"""The words of the MATLAB language, as far as case files use it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from opf.formats.source import error_at


@dataclass(frozen=True)
class Table:
    """A matrix of numbers, and the line on which each of its rows begins."""

    rows: list[list[float]]
    lines: list[int]


class Token(NamedTuple):
    """A word of the file.

    `kind` is "name", "number", "text", "symbol", "newline", "table" or "end". `spaced` tells
    whether space comes before it, on which the meaning of ``[1 -2]`` depends.
    """

    kind: str
    text: str
    line: int
    spaced: bool
    table: Table | None = None


_TOKEN = re.compile(
    r"""
      (?P<block_comment> ^[^\S\n]* [%#]\{ [^\S\n]* $ )
    | (?P<space> [^\S\n]+ | [%#].* | \.\.\..*\n? )
    | (?P<newline> \n )
    | (?P<number> (?: [0-9]+ (?: \.(?!\.\.) [0-9]* )? | \.[0-9]+ ) (?: [eEdD][-+]?[0-9]+ )? )
    | (?P<name> [A-Za-z][A-Za-z0-9_]* )
    # Straight after a value, an apostrophe transposes it and opens no text.
    | (?P<text> (?<![\w)\]}.']) ' (?: [^'\n] | '' )*+ ' | " (?: [^"\n] | "" )*+ " )
    | (?P<symbol> . )
    """,
    re.VERBOSE | re.MULTILINE,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[^\S\n]*[%#]([{}])[^\S\n]*$", re.MULTILINE)
# Everything up to the closing bracket, if that is only numbers, separators and line comments.
_PLAIN_TABLE = re.compile(r"((?:[-+0-9.eE \t\n;,]++|Inf|%(?!\{).*+)*+)\]")
_COMMENT = re.compile(r"%.*")
_STRAY_COMMA = re.compile(r"(?:^|[,;])[ \t]*,", re.MULTILINE)


def tokenize(text: str) -> Iterator[Token]:
    """Split text into tokens, without comments and continuations, and close with an "end".

    Examples
    --------
    >>> [token.text for token in tokenize("mpc.baseMVA = 1e2; % MVA")]
    ['mpc', '.', 'baseMVA', '=', '1e2', ';', '']
    """
    position, line, spaced = 0, 1, False
    while match := _TOKEN.match(text, position):
        kind, end = str(match.lastgroup), match.end()
        if kind == "block_comment":
            end = _end_of_block_comment(text, position, line)
        elif match[0] == "[" and (plain := _plain_table(text, end, line)):
            table, end = plain
            yield Token("table", "[", line, spaced, table)
        elif kind != "space":
            yield Token(kind, match[0], line, spaced)
        spaced = kind in ("space", "block_comment")
        line += text.count("\n", position, end)
        position = end
    yield Token("end", "", line, spaced)


def _end_of_block_comment(text: str, start: int, line: int) -> int:
    depth = 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise error_at(line, "this block comment is never closed")


def _plain_table(text: str, start: int, first_line: int) -> tuple[Table, int] | None:
    """Read a table of plain numbers as one token, and say where it ends.

    Nearly all of a large case is such tables, and `str.split` is many times faster than a token
    for each cell. Anything unusual gives None and is left to the parser.
    """
    match = _PLAIN_TABLE.match(text, start)
    if match is None:
        return None
    body = _COMMENT.sub("", match[1])
    if "," in body and _STRAY_COMMA.search(body):
        return None
    table = Table([], [])
    for line, content in enumerate(body.replace(",", " ").split("\n"), first_line):
        for row in content.split(";"):
            if cells := row.split():
                try:
                    table.rows.append(list(map(float, cells)))
                except ValueError:
                    return None
                table.lines.append(line)
    return table, match.end()
