"""The checks on the project itself."""
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from programs import MILPA, ROOT, execute


@pytest.mark.parametrize("file, header, words", [
    ("assembly/mesh/mesh.cpp", "assembly/forms/cell_batch.hpp", "forms stands above mesh"),
    ("solvers/krylov/cg.cpp", "solvers/amg.hpp", "multigrid stands above krylov"),
    ("framework/layout/vector.cpp", "framework/nonlinear_operator.hpp", "matrix stands above layout"),
    ("solvers/krylov/cg.cpp", "assembly/mesh.hpp", "solvers does not use assembly"),
    ("apps/examples/heat.cpp", "framework/core/text.hpp", "private"),
    ("io/results.hpp", "io/text/scanner.hpp", "private"),
    ("io/text/files.cpp", "io/scanner.hpp", "no such file")])
def test_the_lint_refuses_an_include_against_the_order(file, header, words):
    for folder in ("framework", "assembly", "solvers", "io", "apps"):
        shutil.copytree(ROOT / folder, folder)
    check = (sys.executable, ROOT / "cmake/check_includes.py", ".")
    execute(*check)
    Path(file).write_text(f"#include <milpa/{header}>\n" + Path(file).read_text())
    said = execute(*check, code=1).stderr
    assert said.startswith(file) and words in said


def test_serial_runs_remove_no_shared_temporary_folder(monkeypatch):
    # Runs that shared a folder there could remove it under each other. Open MPI 5 makes one, and leaves it.
    Path("tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(Path("tmp").resolve()))
    before = Path("tmp").stat().st_mtime_ns
    runs = [subprocess.Popen([MILPA, "info", ROOT / "tests/samples/three.mtx"], stdout=subprocess.DEVNULL) for _ in range(12)]
    assert [run.wait() for run in runs] == [0] * 12
    assert Path("tmp").stat().st_mtime_ns == before or any(Path("tmp").iterdir())
