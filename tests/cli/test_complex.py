"""Complex Matrix Market files, against SciPy."""
import gzip
import shutil

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from programs import milpa


def band(n, below, on, above):
    return sparse.diags([below, on, above], [-1, 0, 1], shape=(n, n)).tocoo()


MATRICES = {"general": band(40, -1 + 0.5j, 4 - 1j, -2), "symmetric": band(40, -1 + 0.5j, 4 - 1j, -1 + 0.5j),
            "hermitian": band(40, -1 + 0.5j, 4, -1 - 0.5j), "skew-symmetric": band(40, 1 + 2j, 0, -1 - 2j)}
RIGHT = np.exp(1j * np.arange(40))[:, None]


def miss(a, b):
    return np.linalg.norm(a @ scipy.io.mmread("x.mtx") - b) / np.linalg.norm(b)


@pytest.mark.parametrize("symmetry, dense, ranks", [("general", False, 1), ("symmetric", False, 2), ("hermitian", False, 3),
                                                    ("hermitian", True, 1), ("skew-symmetric", False, 1)])
def test_each_symmetry(symmetry, dense, ranks):
    a = MATRICES[symmetry]
    scipy.io.mmwrite("a.mtx", a.toarray() if dense else a, symmetry=symmetry)
    scipy.io.mmwrite("b.mtx", RIGHT)
    milpa("solve", "a.mtx", "--rhs", "b.mtx", "--output", "x.mtx", ranks=ranks)
    assert miss(a, RIGHT) < 1e-7


def test_a_real_matrix_with_a_complex_right_hand_side_and_the_other_way():
    scipy.io.mmwrite("real.mtx", band(40, -1, 3, -1))
    scipy.io.mmwrite("b.mtx", RIGHT)
    milpa("solve", "real.mtx", "--rhs", "b.mtx", "--output", "x.mtx", "--block-size", 4, ranks=2)
    assert miss(band(40, -1, 3, -1), RIGHT) < 1e-7
    scipy.io.mmwrite("a.mtx", MATRICES["general"])
    with open("a.mtx", "rb") as plain, gzip.open("a.mtx.gz", "wb") as packed:
        shutil.copyfileobj(plain, packed)
    milpa("solve", "a.mtx.gz", "--output", "x.mtx")
    assert miss(MATRICES["general"], np.ones((40, 1))) < 1e-7


def test_a_stopped_solve_resumes_to_a_complex_file():
    scipy.io.mmwrite("a.mtx", MATRICES["symmetric"])
    scipy.io.mmwrite("b.mtx", RIGHT)
    milpa("solve", "a.mtx", "--rhs", "b.mtx", "--method", "gmres", "--precond", "none", "--checkpoint", "c.h5", "--stop-after", 3, ranks=2, code=3)
    milpa("resume", "c.h5", "--output", "x.mtx", ranks=3)
    assert miss(MATRICES["symmetric"], RIGHT) < 1e-7
    shutil.copy("x.mtx", "guess.mtx")
    milpa("solve", "a.mtx", "--rhs", "b.mtx", "--guess", "guess.mtx", "--output", "x.mtx", "--max-iter", 2, "--tol", 1e-6, "--conv", "rhs", "--precond", "none")


def test_what_would_lose_the_imaginary_part_is_refused():
    with open("a.mtx", "w") as file:
        file.write("%%MatrixMarket matrix coordinate complex general\n2 2 2\n1 1 1\n2 2 1 0\n")
    assert "no imaginary part" in milpa("solve", "a.mtx", code=1).stderr
    scipy.io.mmwrite("a.mtx", MATRICES["general"])
    assert "the numbers are complex" in milpa("convert", "a.mtx", "a.rua", code=1).stderr
