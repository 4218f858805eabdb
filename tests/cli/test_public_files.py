"""Meshes and matrices from other projects, against the facts that other programs found."""
import numpy as np
import pytest
import scipy.io
from programs import milpa, problem, public_files, refusal, report, vector

UNREAL = ("corner_complex", "corner_nan")


@pytest.mark.parametrize("row", public_files("meshes"))
def test_a_mesh_has_its_measure_and_holds_a_linear_solution(row):
    measure = float(row["notes"].partition("owned measure")[2] or row["measure"])
    facts = report("info", row["path"])
    assert (facts["dimension"], facts["measure"]) == (int(row["dim"]), pytest.approx(measure, rel=2e-9))
    if row["order"] != "1":
        return
    size = measure ** (1 / facts["dimension"])
    exact = f"1 + (x + 2 * y - z) / {size}"
    name = problem(f'mesh = "{row["path"]}"\n[physics]\nexact = "{exact}"\n[[boundary]]\non = "*"\nvalue = "{exact}"\n')
    for ranks in (1, 3):
        assert report("run", name, "--tol", "1e-14", ranks=ranks)["error_l2"] < 1e-10 * measure**0.5


@pytest.mark.parametrize("row", public_files("matrices", lambda row: not row["file"].startswith(UNREAL)))
def test_a_matrix_has_its_facts(row):
    facts = report("info", row["path"])
    assert [facts[key] for key in ("rows", "columns", "nonzeros")] == [int(row[key]) for key in ("n", "ncols", "nnz")]
    assert facts["norm_inf"] == pytest.approx(float(row["norm_inf"]), rel=1e-10)
    assert facts["symmetric"] == (row["symmetric"] != "no")


@pytest.mark.parametrize("row", public_files("matrices", lambda row: row["file"].startswith("corner_nan") or row["file"].endswith(".cua")))
def test_a_matrix_that_is_not_finite_or_is_complex_in_another_format_is_refused(row):
    assert ("complex" if "complex" in row["file"] else "finite") in refusal("solve", row["path"], ranks=2).split(":", 3)[3]


@pytest.mark.parametrize("row", public_files("matrices", lambda row: row["format"].startswith("Matrix Market") and "complex" in row["format"]))
def test_a_complex_matrix_solves_unless_it_is_singular(row):
    a = scipy.io.mmread(str(row["path"])).toarray()
    is_singular = np.linalg.matrix_rank(a) < len(a)
    milpa("solve", row["path"], "--output", "x.mtx", ranks=2, code=2 * is_singular)
    assert is_singular or a @ scipy.io.mmread("x.mtx").ravel() == pytest.approx(np.ones(len(a)), abs=1e-6)


@pytest.mark.parametrize("row", public_files("matrices", lambda row: row["cond1_est"] != "-"))
def test_a_matrix_solves_with_no_flags(row):
    milpa("convert", row["path"], "a.mtx")
    a = scipy.io.mmread(str(row["path"]) if row["file"].endswith(".mtx") else "a.mtx").tocsr()
    b = a @ np.cos(np.arange(a.shape[0]))
    np.savetxt("b.txt", b)
    for ranks in (1, 2, 3):
        milpa("solve", row["path"], "--rhs", "b.txt", "--output", "x.mtx", ranks=ranks)
        assert np.linalg.norm(b - a @ vector("x.mtx")) <= 1e-8 * np.linalg.norm(b)
