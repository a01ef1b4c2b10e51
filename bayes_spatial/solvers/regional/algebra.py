"""Algebra on matrices of a few rows.

A call to LAPACK costs more than the arithmetic at this size, and numba's wrappers raise on a
singular matrix where a solver has to return NaN.
"""

import numpy as np

from bayes_spatial.solvers.base import Floats, subroutine

TAYLOR_TERMS = 14  # exact to rounding for a norm below one half


@subroutine
def identity(size: int) -> Floats:
    result = np.zeros((size, size))
    for i in range(size):
        result[i, i] = 1.0
    return result


@subroutine
def block(matrix: Floats, top: int, left: int, rows: int, columns: int) -> Floats:
    """A copy of `matrix[top : top + rows, left : left + columns]`."""
    result = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            result[i, j] = matrix[top + i, left + j]
    return result


@subroutine
def add_block(matrix: Floats, top: int, left: int, weight: float, part: Floats) -> None:
    """Add `weight * part` to the block of `matrix` with this top left corner."""
    for i in range(part.shape[0]):
        for j in range(part.shape[1]):
            matrix[top + i, left + j] += weight * part[i, j]


@subroutine
def plus(left: Floats, weight: float, right: Floats) -> Floats:
    """left + weight * right."""
    result = block(left, 0, 0, left.shape[0], left.shape[1])
    add_block(result, 0, 0, weight, right)
    return result


@subroutine
def scaled(weight: float, matrix: Floats) -> Floats:
    return plus(np.zeros(matrix.shape), weight, matrix)


@subroutine
def transposed(matrix: Floats) -> Floats:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@subroutine
def product(left: Floats, right: Floats) -> Floats:
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                result[i, j] += left[i, k] * right[k, j]
    return result


@subroutine
def norm(matrix: Floats) -> float:
    """The Frobenius norm; not finite if any entry is not."""
    total = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            total += matrix[i, j] ** 2
    return float(np.sqrt(total))


@subroutine
def solve(matrix: Floats, right: Floats) -> tuple[Floats, float]:
    """matrix⁻¹ right, and log |det matrix|, by elimination with row pivoting."""
    size, width = right.shape[0], right.shape[0] + right.shape[1]
    table = np.zeros((size, width))
    add_block(table, 0, 0, 1.0, matrix)
    add_block(table, 0, size, 1.0, right)
    log_determinant = 0.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(table[i, k]) > abs(table[pivot, k]):
                pivot = i
        lead = table[pivot, k]
        log_determinant += np.log(abs(lead))
        for j in range(k, width):
            table[pivot, j], table[k, j] = table[k, j], table[pivot, j] / lead
        for i in range(size):
            factor = table[i, k]
            if i != k and factor != 0.0:
                for j in range(k, width):
                    table[i, j] -= factor * table[k, j]
    return block(table, 0, size, size, width - size), log_determinant


@subroutine
def cholesky(matrix: Floats) -> Floats:
    """The lower triangle L with L Lᵀ = matrix; NaN unless the matrix is positive definite."""
    root = np.zeros(matrix.shape)
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
    return root


@subroutine
def sylvester(left: Floats, right: Floats, total: Floats) -> Floats:
    """The X with left X + X right = total."""
    rows, columns = total.shape
    equations = np.zeros((rows * columns, rows * columns))
    for i in range(rows):
        for j in range(columns):
            for k in range(rows):
                equations[i * columns + j, k * columns + j] += left[i, k]
            for k in range(columns):
                equations[i * columns + j, i * columns + k] += right[k, j]
    return solve(equations, total.reshape(rows * columns, 1))[0].reshape(rows, columns)


@subroutine
def halvings(size: float) -> int:
    """How often to halve a norm to bring it below one half."""
    count = 0
    while size > 0.5 and count < 60:
        size, count = size / 2, count + 1
    return count


@subroutine
def exponential(matrix: Floats) -> Floats:
    """exp(matrix), by scaling and squaring."""
    squarings, size = halvings(norm(matrix)), matrix.shape[0]
    result = identity(size)
    for order in range(TAYLOR_TERMS, 0, -1):
        result = plus(identity(size), 0.5**squarings / order, product(matrix, result))
    for _ in range(squarings):
        result = product(result, result)
    return result


@subroutine
def exponential_adjoint(matrix: Floats, seed: Floats) -> Floats:
    """The gradient of ⟨seed, exp(matrix)⟩: a corner of exp [[matrixᵀ, seed], [0, matrixᵀ]]."""
    size, scale = matrix.shape[0], norm(seed) + 1e-300
    doubled = np.zeros((2 * size, 2 * size))
    add_block(doubled, 0, 0, 1.0, transposed(matrix))
    add_block(doubled, size, size, 1.0, transposed(matrix))
    add_block(doubled, 0, size, 1 / scale, seed)
    return scaled(scale, block(exponential(doubled), 0, size, size, size))
