"""Checkpoints through the command."""
import json
import re
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from programs import CONVECTION, MILPA, POISSON, ROOT, bracket, command, execute, milpa, problem, refusal, report, vector, with_small_files

JACOBI = ("--method", "cg", "--precond", "jacobi")
SLOW = 'mesh = { box = [300, 300] }\n[physics]\nsource = 1\n[[boundary]]\non = "left"\nvalue = 0\n'


def stopped(*args, ranks=3, after=20):
    milpa(*args, "--checkpoint", "c.h5", "--stop-after", after, ranks=ranks, code=3)
    return "c.h5"


def test_a_run_resumes_on_other_ranks_with_nothing_but_its_checkpoint():
    whole = report("run", bracket(order=2), *JACOBI, "--output", "whole.mtx", ranks=3)
    stopped("run", "problem.toml", *JACOBI, "--output", "x.mtx", after=50)
    Path("problem.toml").unlink()
    for ranks in (1, 2, 5, 3):
        result = report("resume", shutil.copy("c.h5", "copy.h5"), ranks=ranks)
        assert result["iterations"] == pytest.approx(whole["iterations"], rel=0.02)
        assert result["b_dot_x"] == pytest.approx(whole["b_dot_x"], rel=1e-10)
    assert Path("x.mtx").read_bytes() == Path("whole.mtx").read_bytes()


@pytest.mark.parametrize("physics, order", [("poisson", 2), ("elasticity", 1), ("elasticity", 2)])
def test_multigrid_resumes_bit_for_bit(physics, order):
    whole = report("run", bracket(physics, order), "--precond", "amg", ranks=3)
    result = report("resume", stopped("run", "problem.toml", "--precond", "amg", after=5), ranks=3)
    assert result["residual_history"] == whole["residual_history"]


@pytest.mark.parametrize("job", ["matrix", "mesh", "elastic"])
def test_reproducible_runs_write_the_same_file_on_any_ranks(job):
    args = ("solve", CONVECTION, "--rhs", "index") if job == "matrix" else ("run", bracket(*{"mesh": ("poisson", 2), "elastic": ("elasticity", 1)}[job]))
    args += ("--reproducible", "--output", "x.mtx" if job == "matrix" else "x.vtu")
    seen = [(report(*args, ranks=ranks)["residual_history"], Path(args[-1]).read_bytes()) for ranks in (1, 2, 3, 7)]
    seen.append((report("resume", stopped(*args, after=7), ranks=2)["residual_history"], Path(args[-1]).read_bytes()))
    assert all(one == seen[0] for one in seen)


def test_reproducible_refuses_a_preconditioner_by_name():
    assert "ilu" in refusal("solve", POISSON, "--reproducible", "--precond", "ilu", ranks=2)


def test_flags_given_to_resume_take_effect():
    result = report("resume", stopped("solve", POISSON, *JACOBI), "--method", "gmres", "--precond", "ilu", "--tol", "1e-12", ranks=2)
    assert (result["method"], result["precond"]) == ("gmres", "ilu") and result["relative_residual"] <= 1e-12
    assert any("restart" in note for note in result["notes"])


def test_sigusr1_writes_a_checkpoint_and_the_solve_goes_on():
    args = ("run", problem(SLOW), *JACOBI, "--checkpoint", "c.h5", "--monitor", 1, "--report", "r.json")
    with subprocess.Popen(command(MILPA, *args), stdout=subprocess.PIPE, text=True) as running:
        while "iteration" not in running.stdout.readline():
            assert running.poll() is None
        running.send_signal(signal.SIGUSR1)
        running.stdout.read()
    assert running.returncode == 0
    assert len(json.loads(Path("r.json").read_text())["checkpoints"]) == 2  # that one, and the last


def test_a_reader_that_holds_the_file_does_not_stop_the_run():
    stopped("solve", POISSON, *JACOBI)
    with h5py.File("c.h5") as held:
        milpa("resume", "c.h5", "--checkpoint-every", 5, ranks=2)
        assert held["matrix/indptr"].shape == (1025,)
    assert report("info", "c.h5")["status"] == "converged"


def test_a_full_disk_costs_a_warning_and_leaves_the_last_checkpoint():
    before = Path(stopped("solve", POISSON, *JACOBI)).read_bytes()
    done = with_small_files(40, "resume c.h5 --checkpoint-every 10")
    assert "warning" in done.stderr and "converged" in done.stdout
    assert Path("c.h5").read_bytes() == before and not Path("c.h5.partial").exists()


def test_random_kills_lose_nothing():
    assert "6 kills" in execute(ROOT / "tests/scripts/kill_and_resume", MILPA, 6).stdout


def test_the_manual_loads_a_matrix_into_scipy():
    milpa("solve", CONVECTION, "--rhs", "index", "--checkpoint", "run.h5", "--output", "x.mtx", ranks=3)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/checkpoints.md").read_text(), re.S)[1], names)
    assert (names["A"] != scipy.io.mmread(str(CONVECTION))).nnz == 0
    assert np.array_equal(names["x"], vector("x.mtx")) and np.array_equal(names["b"], np.arange(1024))


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_version_1_checkpoints_open(ranks):
    for name in ("gmres", "elastic", "transient"):
        shutil.copy(ROOT / f"tests/reference/version1_{name}.h5", ".")
        assert report("info", f"version1_{name}.h5", ranks=ranks)["format_version"] == 1
    # Each was stopped on two ranks, in a problem whose solution is known; see tests/reference/README.md.
    milpa("resume", "version1_gmres.h5", "--output", "x.mtx", ranks=ranks)
    assert np.allclose(vector("x.mtx"), np.arange(40), rtol=0, atol=1e-6)
    assert report("resume", "version1_elastic.h5", ranks=ranks)["error_l2"] < 1e-8
    result = report("resume", "version1_transient.h5", ranks=ranks)
    assert result["steps"] == 8 and result["error_l2"] < 1e-8


def test_a_newer_a_foreign_and_a_cut_off_file_are_refused_by_name():
    data = Path(stopped("solve", POISSON, *JACOBI)).read_bytes()
    Path("cut.h5").write_bytes(data[: len(data) // 2])
    with h5py.File("c.h5", "r+") as file:
        file.attrs["milpa_checkpoint"] = 2
    with h5py.File("other.h5", "w") as file:
        file["x"] = [1.0]
    for name, words in [("c.h5", "format version 2"), ("other.h5", "not a"), ("cut.h5", "cut off")]:
        message = refusal("resume", name, ranks=2)
        assert name in message and words in message


def test_stop_after_seconds():
    milpa("run", problem(SLOW), *JACOBI, "--tol", "1e-13", "--checkpoint", "c.h5", "--stop-after", "0.01s", ranks=2, code=3)
    assert report("info", "c.h5")["status"] == "stopped"
