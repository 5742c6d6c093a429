"""Reading and changing parts of a matrix by MATLAB's rules: from 1, and down the columns first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from opf.errors import CaseError
from opf.formats import limits
from opf.formats.arithmetic import size_text
from opf.formats.values import Budget, Matrix

Index = Matrix | None  # None is the colon.
_Positions = NDArray[np.intp]


def extents(matrix: Matrix, count: int) -> tuple[int, ...]:
    """What ``end`` means in each of so many indices."""
    if count not in (1, 2):
        raise CaseError(f"a table takes one or two indices, not {count}")
    return matrix.cells.shape if count == 2 else (matrix.cells.size,)


def select(matrix: Matrix, indices: Sequence[Index], budget: Budget, line: int) -> Matrix:
    """``matrix(indices)``."""
    positions = _positions(matrix, indices, budget)
    _require_inside(matrix, positions)
    if len(positions) == 2:
        rows, columns = positions
        budget.allocate(len(rows), len(columns))
        return Matrix(matrix.cells[np.ix_(rows, columns)], matrix.lines[rows])
    picked, index = matrix.cells.T.flat[positions[0]], indices[0]
    if index is None:
        shape = (len(picked), 1)
    elif _is_vector(matrix) and 1 in index.cells.shape:  # A vector keeps its direction.
        shape = (1, len(picked)) if len(matrix.cells) == 1 else (len(picked), 1)
    elif index.cells.dtype == bool:
        shape = (1, len(picked)) if len(index.cells) == 1 else (len(picked), 1)
    else:
        shape = (index.cells.shape[0], index.cells.shape[1])
    return Matrix.of(picked.reshape(shape, order="F"), line)


def assign(
    matrix: Matrix, indices: Sequence[Index], value: Matrix, budget: Budget, line: int
) -> Matrix:
    """``matrix(indices) = value``, in place unless the matrix has to grow or change its type."""
    positions = _positions(matrix, indices, budget)
    if len(positions) == 2:
        if matrix.cells.shape == (0, 0):  # Here a colon takes its length from the value.
            positions = [
                np.arange(side) if index is None else given
                for index, given, side in zip(indices, positions, value.cells.shape, strict=True)
            ]
        rows, columns = positions
        budget.allocate(len(rows), len(columns))
        shape, place = (len(rows), len(columns)), np.ix_(rows, columns)
        fits = [n for n in shape if n != 1] == [n for n in value.cells.shape if n != 1]
    else:
        rows, columns = _unravelled(matrix, positions[0])
        shape, place = (len(rows), 1), (rows[:, None], columns[:, None])
        fits = value.cells.size == len(rows)
    if not fits and value.cells.size != 1:
        problem = f"{size_text(value.cells.shape)} values cannot fill {size_text(shape)} cells"
        raise CaseError(problem)
    if 0 in shape:
        return matrix
    if matrix.cells.dtype == bool and value.cells.dtype != bool and matrix.cells.size:
        # It would stay a mask and turn the numbers into 1, which is seldom what is meant.
        raise CaseError("a mask can be given only true or false, not numbers")
    matrix = _with_room(matrix, int(rows.max()) + 1, int(columns.max()) + 1, value, budget, line)
    matrix.cells[place] = value.cells.reshape(shape, order="F") if fits else value.cells
    matrix.lines[rows, 1] = line
    return matrix


def delete(matrix: Matrix, indices: Sequence[Index], budget: Budget) -> Matrix:
    """``matrix(indices) = []``."""
    positions = _positions(matrix, indices, budget)
    _require_inside(matrix, positions)
    budget.allocate(*matrix.cells.shape)
    if len(indices) == 1 and 1 in matrix.cells.shape:
        axis, gone = int(len(matrix.cells) == 1), positions[0]
    elif len(indices) == 2 and None in indices:
        axis = int(indices[1] is not None)
        gone = positions[axis]
    else:
        raise CaseError("only whole rows or columns can be deleted")
    lines = matrix.lines if axis else np.delete(matrix.lines, gone, axis=0)
    return Matrix(np.delete(matrix.cells, gone, axis=axis), lines)


def _positions(matrix: Matrix, indices: Sequence[Index], budget: Budget) -> list[_Positions]:
    positions = []
    for index, extent in zip(indices, extents(matrix, len(indices)), strict=True):
        budget.allocate(1, extent if index is None else index.cells.size)
        if index is None:
            positions.append(np.arange(extent))
        elif index.cells.dtype == bool:
            positions.append(np.flatnonzero(index.cells.T))
        else:
            given = index.cells.ravel(order="F")
            valid = (given >= 1) & (given <= limits.MAX_CELLS) & (given == np.floor(given))
            if not valid.all():
                span = f"a whole number from 1 to {limits.MAX_CELLS:,}"
                raise CaseError(f"an index must be {span}, not {given[~valid][0]:g}")
            positions.append(given.astype(np.intp) - 1)
    return positions


def _require_inside(matrix: Matrix, positions: Sequence[_Positions]) -> None:
    for given, extent in zip(positions, extents(matrix, len(positions)), strict=True):
        if given.size and given.max() >= extent:
            size = size_text(matrix.cells.shape)
            raise CaseError(f"the index {given.max() + 1} is outside a table of {size}")


def _is_vector(matrix: Matrix) -> bool:
    return matrix.cells.shape.count(1) == 1


def _unravelled(matrix: Matrix, positions: _Positions) -> tuple[_Positions, _Positions]:
    """The rows and columns that a single index means. Only a vector can grow by one."""
    height, width = matrix.cells.shape
    if height == 1 or height == width == 0:
        return np.zeros_like(positions), positions
    if width == 1:
        return positions, np.zeros_like(positions)
    _require_inside(matrix, [positions])
    return positions % max(height, 1), positions // max(height, 1)


def _with_room(
    matrix: Matrix, height: int, width: int, value: Matrix, budget: Budget, line: int
) -> Matrix:
    """The matrix, padded with zeros to this size and able to hold the value's type."""
    old_height, old_width = matrix.cells.shape
    shape = max(height, old_height), max(width, old_width)
    kind = np.result_type(matrix.cells, value.cells) if matrix.cells.size else value.cells.dtype
    if shape == matrix.cells.shape and kind == matrix.cells.dtype:
        return matrix
    budget.allocate(*shape)
    grown = Matrix.of(np.zeros(shape, kind), line)
    grown.cells[:old_height, :old_width] = matrix.cells
    grown.lines[:old_height] = matrix.lines
    return grown
