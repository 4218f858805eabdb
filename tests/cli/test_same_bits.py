"""Multigrid under --reproducible, with a matrix and without."""
import h5py
import pytest
from programs import milpa, problem, report

HEAT = """
mesh = {{ box = [{n}, {n}, {n}], cell = "{shape}" }}
order = {order}
[physics]
type = "diffusion"
source = "1 + x"
[[boundary]]
on = "left"
value = 0
"""
CASES = {"amg": HEAT.format(n=19, shape="tet", order=1), "levels": HEAT.format(n=14, shape="hex", order=2)}


@pytest.mark.parametrize("precond", CASES)
def test_a_multigrid_solve_resumes_on_other_ranks_with_its_history(precond):
    whole = report("run", problem(CASES[precond]), "--reproducible")
    assert whole["precond"] == precond and whole["iterations"] < 20
    milpa("run", "problem.toml", "--reproducible", "--checkpoint", "c.h5", "--stop-after", 3, ranks=2, code=3)
    resumed = report("resume", "c.h5", ranks=3)
    assert resumed["residual_history"] == whole["residual_history"] and resumed["b_dot_x"] == whole["b_dot_x"]


def test_a_run_without_a_matrix_gives_one_where_it_is_needed():
    free = report("run", problem(CASES["levels"]), "--checkpoint", "c.h5", ranks=2)
    assert free["precond"] == "levels" and free["nonzeros"] == (8 * 14 + 1) ** 3
    with h5py.File("c.h5") as file:
        assert file["matrix/data"].size == free["nonzeros"]
    factored = report("run", "problem.toml", "--precond", "icc", ranks=2)
    assert factored["precond"] == "icc" and factored["b_dot_x"] == pytest.approx(free["b_dot_x"], rel=1e-7)
