"""The statements of a case file, which may only assign literal values to fields.

A case file is a program. Passing over a statement, say one that turns kW into MW, would give
another network than MATPOWER sees, so a statement that is not understood stops the reading.
"""

from collections import Counter
from dataclasses import dataclass

from opf.errors import CaseError
from opf.formats.source import error_at
from opf.formats.tokens import Table, Token, tokenize

_NAMED_NUMBERS = ("Inf", "inf", "NaN", "nan")
_SEPARATORS = (";", ",", "\n")


@dataclass(frozen=True)
class CellArray:
    """A literal in braces. Cases keep names in these, so the contents are not needed."""


@dataclass(frozen=True)
class Field:
    """What a field of the case holds, and the line that assigns it. A number is a 1x1 table."""

    value: Table | str | CellArray
    line: int


def parse_fields(text: str) -> dict[str, Field]:
    """The fields of the struct that the file returns, each with the last value assigned to it.

    Examples
    --------
    >>> parse_fields("mpc.areas = [1 -2; 3, Inf];")["areas"].value.rows
    [[1.0, -2.0], [3.0, inf]]
    >>> parse_fields("mpc.baseMVA = 50 / 3;")
    Traceback (most recent call last):
    opf.errors.CaseError: line 1: cannot read '/' in 'mpc.baseMVA = 50 / 3;': ...
    """
    return _Parser(text).file()


class _Parser:
    """Recursive descent with one token of lookahead: each method reads what it is named for."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.next = next(self.tokens)

    def file(self) -> dict[str, Field]:
        self.skip_separators()
        struct = self.function_line() if self.accept("function") else "mpc"
        fields = {}
        while self.accept(struct):
            line = self.next.line
            name = self.field_name()
            self.expect("=")
            fields[name] = Field(self.value(), line)
            self.end_of_statement()
        while self.accept("return", "end", "endfunction"):
            self.end_of_statement()
        if self.next.kind != "end":
            raise self.refusal()
        return fields

    def function_line(self) -> str:
        """Read the rest of ``function mpc = name`` and give the name of the struct."""
        if self.next.text == "[":
            line = self.take().line
            struct = self.name()
            if not self.accept("]"):
                raise error_at(
                    line, "version 1 files, which return separate matrices, are not supported"
                )
        else:
            struct = self.name()
        self.expect("=")
        self.name()
        if self.accept("("):
            self.expect(")")
        self.end_of_statement()
        return struct

    def field_name(self) -> str:
        self.expect(".")
        parts = [self.name()]
        while self.accept("."):
            parts.append(self.name())
        return ".".join(parts)

    def value(self) -> Table | str | CellArray:
        token = self.next
        if token.kind == "text":
            return self.take().text[1:-1]
        if token.text == "{":
            return self.cell_array()
        if token.table is not None:
            self.take()
            return _rectangular(token.table)
        if token.text == "[":
            return _rectangular(self.table())
        return Table([[self.number()]], [token.line])

    def table(self) -> Table:
        opening, table = self.take(), Table([], [])
        while not self.accept("]"):
            if self.next.kind == "end":
                raise error_at(opening.line, "the table that starts here is never closed")
            if not self.accept(";", "\n"):
                table.lines.append(self.next.line)
                table.rows.append(self.row())
        return table

    def row(self) -> list[float]:
        cells = [self.number()]
        while True:
            separated = self.accept(",") or self.next.spaced
            if self.next.text in (";", "\n", "]", ""):
                return cells
            if not separated:
                raise self.refusal()
            cells.append(self.number())

    def number(self) -> float:
        sign = ""
        if self.next.text in ("+", "-"):
            operator = self.take()
            if self.next.spaced:  # [1 - 2] is one cell and [1 -2] is two.
                raise self.refusal(operator)
            sign = operator.text
        if self.next.kind != "number" and self.next.text not in _NAMED_NUMBERS:
            raise self.refusal()
        return float(sign + self.take().text.lower().replace("d", "e"))

    def cell_array(self) -> CellArray:
        opening = self.take()
        while not self.accept("}"):
            if self.next.kind == "end":
                raise error_at(opening.line, "the list that starts here is never closed")
            if self.next.kind in ("text", "table") or self.next.text in _SEPARATORS:
                self.take()
            else:
                self.number()
        return CellArray()

    def name(self) -> str:
        if self.next.kind != "name":
            raise self.refusal()
        return self.take().text

    def end_of_statement(self) -> None:
        if self.next.kind != "end":
            self.expect(*_SEPARATORS)
        self.skip_separators()

    def skip_separators(self) -> None:
        while self.accept(*_SEPARATORS):
            pass

    def take(self) -> Token:
        token = self.next
        self.next = next(self.tokens, token)
        return token

    def accept(self, *words: str) -> bool:
        found = self.next.text in words
        if found:
            self.take()
        return found

    def expect(self, *words: str) -> None:
        if not self.accept(*words):
            raise self.refusal()

    def refusal(self, token: Token | None = None) -> CaseError:
        token = token or self.next
        source = " ".join(self.text.split("\n", token.line)[token.line - 1].split())
        if len(source) > 60:
            source = source[:57] + "..."
        if token.kind in ("newline", "end"):
            return error_at(token.line, f"{source!r} stops before the statement is complete")
        return error_at(
            token.line,
            f"cannot read {token.text[:30]!r} in {source!r}: only literal numbers, text and tables "
            "assigned to fields of the case are supported. If MATPOWER runs this file, "
            "savecase('plain.m', loadcase(...)) writes it in that form",
        )


def _rectangular(table: Table) -> Table:
    widths = Counter(map(len, table.rows))
    if len(widths) > 1:
        usual = widths.most_common(1)[0][0]
        for row, line in zip(table.rows, table.lines, strict=True):
            if len(row) != usual:
                raise error_at(line, f"this row has {len(row)} columns and others have {usual}")
    return table
