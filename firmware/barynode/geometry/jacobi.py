"""Eigenvalues of a small symmetric matrix by cyclic Jacobi rotations."""

from math import sqrt

_MAX_SWEEPS = 12
_NEGLIGIBLE = 1e-9  # of the largest entry: below float32's last digit


def eigen(matrix: list[list[float]]) -> tuple[list[float], list[list[float]]]:
    """The eigenvalues, largest first, and a unit eigenvector for each. Overwrites `matrix`."""
    size = len(matrix)
    vectors = [[float(i == j) for j in range(size)] for i in range(size)]
    threshold = _NEGLIGIBLE * max([abs(entry) for row in matrix for entry in row])
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for p in range(size - 1):
            for q in range(p + 1, size):
                if abs(matrix[p][q]) > threshold:
                    _rotate(matrix, vectors, p, q)
                    rotated = True
        if not rotated:
            break
    order = sorted(range(size), key=lambda i: (-matrix[i][i], i))
    return [matrix[i][i] for i in order], [vectors[i] for i in order]


def _rotate(matrix: list[list[float]], vectors: list[list[float]], p: int, q: int) -> None:
    """Zero the entry (p, q) by the smaller of the two rotations that do so."""
    row_p, row_q, vector_p, vector_q = matrix[p], matrix[q], vectors[p], vectors[q]
    pivot = row_p[q]
    theta = (row_q[q] - row_p[p]) / (2 * pivot)
    tangent = (1 if theta >= 0 else -1) / (abs(theta) + sqrt(theta * theta + 1))
    cosine = 1 / sqrt(tangent * tangent + 1)
    sine = tangent * cosine
    row_p[p] -= tangent * pivot
    row_q[q] += tangent * pivot
    row_p[q] = row_q[p] = 0.0
    for k in range(len(matrix)):
        if k != p and k != q:
            a, b = row_p[k], row_q[k]
            row_p[k] = matrix[k][p] = cosine * a - sine * b
            row_q[k] = matrix[k][q] = sine * a + cosine * b
        a, b = vector_p[k], vector_q[k]
        vector_p[k] = cosine * a - sine * b
        vector_q[k] = sine * a + cosine * b
