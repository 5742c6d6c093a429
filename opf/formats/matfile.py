"""The variables of a binary MATLAB file (level 5, which is `save -v6` and `save -v7`).

`scipy.io.loadmat` trusts the sizes and type codes in a file, so a damaged one can exhaust the
memory or crash the interpreter. A case needs only matrices, text, cell arrays and structs.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opf.errors import CaseError
from opf.formats import limits
from opf.formats.values import Budget, Field, Matrix, Opaque, Struct, Value, check_depth

_HEADER_BYTES = 128
# The types of an element of the file. Text is stored as numbers too, unless it is UTF-8.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_NUMBERS |= {13: "u8", 17: "u2", 18: "u4"}
_ARRAY, _COMPRESSED, _UTF8 = 14, 15, 16
# The classes of an array.
_CELL, _STRUCT, _TEXT, _NUMERIC, _OBJECT = 1, 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800

_Element = tuple[int, memoryview]


def is_mat_file(content: bytes) -> bool:
    return content[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_variables(content: bytes) -> Struct:
    """The variables by name."""
    if 2 in content[124:126]:
        raise CaseError("version 7.3 .mat files are not supported; save it with the option -v7")
    reader = _Reader("<" if content[126:128] == b"IM" else ">")
    try:
        elements = reader.elements(memoryview(content)[_HEADER_BYTES:])
        arrays = (reader.array(reader.inflated(element), 1) for element in elements)
        return {name: Field(value) for name, value in arrays if name}
    except CaseError:
        raise
    except (ValueError, KeyError, struct.error, zlib.error):
        raise CaseError("this .mat file is damaged or cut short") from None


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self.byte_order, self.budget, self.room = byte_order, Budget(), limits.MAX_BYTES

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """Each is a type, a length and the data, padded to 8 bytes."""
        position = 0
        while position < len(data):
            self.budget.step()
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, position)
            if kind >> 16:  # Up to four bytes of data share the 8 with their type and length.
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data):
                raise ValueError("an element runs past the end")
            yield kind, data[start : start + size]

    def inflated(self, element: _Element) -> _Element:
        if element[0] != _COMPRESSED:
            return element
        stream = zlib.decompressobj()
        data = stream.decompress(element[1], self.room + 1)
        self.room -= len(data)
        if self.room < 0:
            raise CaseError(
                f"the contents are over the size limit of {limits.MAX_BYTES / 1e6:g} MB"
            )
        if not stream.eof:
            raise ValueError("the checksum was not reached")
        (inner,) = islice(self.elements(memoryview(data)), 1)
        return inner

    def numbers(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self.byte_order + _NUMBERS[element[0]])

    def integers(self, element: _Element) -> list[int]:
        numbers = self.numbers(element)
        if numbers.dtype.kind not in "iu" or not 0 < len(numbers) <= 64 or numbers.min() < 0:
            raise ValueError("these are not sizes or flags")
        return numbers.tolist()

    def array(self, element: _Element, depth: int) -> tuple[str, Value]:
        """The name and the value."""
        check_depth(depth)
        if element[0] != _ARRAY:
            raise ValueError("this is not an array")
        if not element[1]:
            return "", ()
        header, *parts = self.elements(element[1])
        flags = self.integers(header)[0]
        if (kind := flags & 0xFF) == _OBJECT:
            return "", Opaque()
        sides, name, *parts = parts
        shape = self.integers(sides)
        value: Value = Opaque()
        if 0 in shape:
            value = Matrix.of(np.empty((0, 0)))
        elif kind in _NUMERIC and len(shape) == 2:
            value = self.matrix(parts, shape, bool(flags & _COMPLEX_FLAG))
        elif kind == _TEXT and shape[0] == 1:
            value = self.text(parts)
        elif kind == _CELL:
            cells = [self.array(part, depth + 1)[1] for part in parts]
            value = tuple(cell if isinstance(cell, str) else "" for cell in cells)
        elif kind == _STRUCT and prod(shape) == 1:
            value = self.fields(parts, depth)
        return _name(name[1]), value

    def matrix(self, parts: list[_Element], shape: list[int], is_complex: bool) -> Matrix:
        if len(parts) != 1 + is_complex:
            raise ValueError("the real or the imaginary part is missing")
        self.budget.allocate(shape[0], shape[1] * len(parts))
        stored = [self.numbers(part).reshape(shape, order="F") for part in parts]
        cells = np.empty(shape, complex if is_complex else float)
        with np.errstate(invalid="ignore"):
            cells.real = stored[0]
            if is_complex:
                cells.imag = stored[1]
        return Matrix.of(cells)

    def text(self, parts: list[_Element]) -> str:
        (part,) = parts
        if part[0] == _UTF8:
            return str(part[1], "utf-8", "replace")
        order = "le" if self.byte_order == "<" else "be"
        encodings = {1: "latin-1", 2: f"utf-16-{order}", 4: f"utf-32-{order}"}
        return str(part[1], encodings[self.numbers(part).itemsize], "replace")

    def fields(self, parts: list[_Element], depth: int) -> Struct:
        length, (_, names), *arrays = parts
        width = self.integers(length)[0]
        if width * len(arrays) != len(names):
            raise ValueError("the names do not match the fields")
        return {
            _name(names[k * width : (k + 1) * width]): Field(self.array(array, depth + 1)[1])
            for k, array in enumerate(arrays)
        }


def _name(padded: memoryview) -> str:
    return bytes(padded).partition(b"\0")[0].decode("ascii")
