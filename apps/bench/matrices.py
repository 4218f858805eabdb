"""matrices.py FAMILY SIZE FOLDER: writes a hard but ordinary matrix as a.mtx, and a right-hand side as b.mtx."""
import itertools
import sys
from pathlib import Path
from typing import TypeAlias

import numpy as np
import numpy.typing as npt
import scipy.io
import scipy.sparse as sp

Array: TypeAlias = npt.NDArray[np.float64]
Matrix: TypeAlias = sp.csr_matrix


def _rng() -> np.random.Generator:
    return np.random.default_rng(1)


def _band(n: int, below: float, on: float, above: float) -> Matrix:
    return sp.diags([below, on, above], [-1, 0, 1], (n, n), format="csr", dtype=float)


def _along_x(a: Matrix) -> Matrix:
    return sp.kron(sp.identity(a.shape[0]), a, format="csr")


def _along_y(a: Matrix) -> Matrix:
    return sp.kron(a, sp.identity(a.shape[0]), format="csr")


def _neumann(n: int) -> Matrix:
    difference = sp.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    line = (difference.T @ difference).tocsr()
    return _along_x(line) + _along_y(line)


def _boundary(n: int) -> Array:
    mask = np.ones((n, n))
    mask[1:-1, 1:-1] = 0
    return mask.ravel()


def _recirculation(n: int) -> tuple[Array, Array]:
    y, x = np.meshgrid(*[np.linspace(-1, 1, n + 2)[1:-1]] * 2, indexing="ij")
    return (2 * y * (1 - x * x)).ravel(), (-2 * x * (1 - y * y)).ravel()


def _diffusion(coefficient: Array) -> Matrix:
    """Finite volumes with harmonic means on a square, held at zero on one side."""
    n = coefficient.shape[0]
    k = coefficient.ravel()
    difference = sp.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    gradient = sp.vstack([sp.kron(sp.identity(n), difference), sp.kron(difference, sp.identity(n))]).tocsr()
    wall = np.where(np.arange(n * n) < n, 2 * k, 0)
    a = gradient.T @ sp.diags(2 / (abs(gradient) @ (1 / k))) @ gradient + sp.diags(wall)
    return ((a + a.T) / 2).tocsr()


def _elasticity(shape: tuple[int, int, int], poisson_ratio: float) -> Matrix:
    """Trilinear cubes, clamped at one end, with x, y and z interleaved."""
    lam, mu = poisson_ratio / ((1 + poisson_ratio) * (1 - 2 * poisson_ratio)), 0.5 / (1 + poisson_ratio)
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    signs = 2 * corners - 1
    element = np.zeros((8, 3, 8, 3))
    for point in signs / np.sqrt(3):
        factors = 1 + signs * point
        g = signs * factors.prod(axis=1, keepdims=True) / factors / 4
        element += lam * np.einsum("ai,bj->aibj", g, g) + mu * np.einsum("aj,bi->aibj", g, g)
        element += mu * np.einsum("ab,ij->aibj", g @ g.T, np.eye(3))
    nodes = np.arange(np.prod(np.add(shape, 1))).reshape(np.add(shape, 1))
    cells = np.stack([nodes[i : i + shape[0], j : j + shape[1], k : k + shape[2]].ravel() for i, j, k in corners], 1)
    dofs = (3 * cells[:, :, None] + np.arange(3)).reshape(-1, 24)
    values = np.tile(element.ravel() / 8, len(dofs))
    a = sp.csr_matrix((values, (np.repeat(dofs, 24, 1).ravel(), np.tile(dofs, 24).ravel())))
    free = 3 * nodes[0].size
    return ((a + a.T) / 2).tocsr()[free:, free:]


def poisson(n: int) -> Matrix:
    """The five-point Laplacian on n x n points."""
    line = _band(n, -1, 2, -1)
    return _along_x(line) + _along_y(line)


def convection_upwind(n: int) -> Matrix:
    """A recirculating flow with upwind differences, at a cell Peclet number of about 100."""
    a = poisson(n) / 100
    for along, w in zip((_along_x, _along_y), _recirculation(n)):
        a += sp.diags(np.maximum(w, 0)) @ along(_band(n, -1, 1, 0))
        a += sp.diags(np.maximum(-w, 0)) @ along(_band(n, 0, 1, -1))
    return a.tocsr()


def rotated_anisotropy(n: int) -> Matrix:
    """Bilinear elements with conductivities 1 and 1e-4, turned by 30 degrees."""
    c, s, eps = np.cos(np.pi / 6), np.sin(np.pi / 6), 1e-4
    stiffness, mass, slope = _band(n, -1, 2, -1), _band(n, 1, 4, 1) / 6, _band(n, -0.5, 0, 0.5)
    a = (c * c + eps * s * s) * sp.kron(mass, stiffness) + (s * s + eps * c * c) * sp.kron(stiffness, mass)
    return (a - 2 * (1 - eps) * c * s * sp.kron(slope, slope)).tocsr()


def jumping_coefficients(n: int) -> Matrix:
    """Square inclusions that conduct 1e6 times better than what surrounds them."""
    inside = np.arange(n) // 10 % 2 == 1
    return _diffusion(np.where(np.outer(inside, inside), 1e6, 1.0))


def dirichlet_rows(n: int) -> Matrix:
    """Boundary rows replaced by the identity's, and their columns kept."""
    mask = _boundary(n)
    return (sp.diags(1 - mask) @ _neumann(n) + sp.diags(mask)).tocsr()


def elasticity_cube(n: int) -> Matrix:
    """A cube of n^3 cells."""
    return _elasticity((n, n, n), 0.3)


def porous_rock(n: int) -> Matrix:
    """Finite volumes on n^3 cells, held on one face. The permeability's logarithm is smooth, random, and spans six decades."""
    field = _rng().standard_normal((n, n, n))
    for axis in [0, 1, 2] * 8:
        field = field + np.roll(field, 1, axis)
    k = 10 ** (field / field.std()).ravel()
    difference, same = sp.diags([-1.0, 1.0], [0, 1], (n - 1, n)), sp.identity(n)
    gradient = sp.vstack([sp.kron(sp.kron(a, b), c) for a, b, c in
                          [(difference, same, same), (same, difference, same), (same, same, difference)]]).tocsr()
    a = gradient.T @ sp.diags(2 / (abs(gradient) @ (1 / k))) @ gradient + sp.diags(np.where(np.arange(n**3) < n * n, 2 * k, 0))
    return ((a + a.T) / 2).tocsr()


def write(a: Matrix, folder: Path) -> None:
    """The solution has a smooth part and a rough one."""
    a.eliminate_zeros()
    rows = a.shape[0]
    x = 1 + 0.5 * np.sin(7 * np.arange(rows) / rows) + 0.1 * _rng().standard_normal(rows)
    scipy.io.mmwrite(folder / "a.mtx", a, symmetry="general", precision=17)
    sp.save_npz(folder / "a.npz", a, compressed=False)
    scipy.io.mmwrite(folder / "b.mtx", (a @ x)[:, None], precision=17)


if __name__ == "__main__":
    write(globals()[sys.argv[1]](int(sys.argv[2])), Path(sys.argv[3]))
