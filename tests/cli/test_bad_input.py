"""A mistake gets one message that names it, and loses nothing."""
import gzip
import os
import shutil
from pathlib import Path

import pytest
from programs import BRACKET, BUILD, MILPA, POISSON, ROOT, SAMPLES, bracket, execute, milpa, problem, refusal, report, vector, with_small_files


@pytest.mark.parametrize("flags, words", [
    (["--set", "physics.sorce=1"], ["sorce", "source"]),
    (["--set", "physics.source=sin("], ["physics.source", "expression"]),
    (["--set", "physics.source=sqrt(-x-9)"], ["not finite"]),
    (["--set", "physics.source=0.2 < x < 0.4 ? 5 : 1"], ["physics.source", "&&"]),
    (["--set", "physics.source=x = 1 ? 7 : 3"], ["physics.source", "=="]),
    (["--set", "physics.conductivity=-1"], ["conductivity"]),
    (["--set", "order=4"], ["order", "3"]),
    (["--set", "mesh=absent.msh"], ["absent.msh"]),
    (["--method", "gmers"], ["gmers", "gmres"]),
    (["--tolerance", "1"], ["--tolerance", "--tol"]),
    (["--tol", "1,5"], ["tol", "1,5"]),
    (["--stop-after", "3"], ["--checkpoint"]),
    (["--output", "no/such/u.vtu", "--set", "mesh=absent.msh"], ["no/such/u.vtu"]),
    (["--report", "r.txt"], [".json"]),
])
def test_a_mistake_is_named_once(flags, words):
    message = refusal("run", bracket(), *flags, ranks=3)
    assert all(word in message for word in words), message


def test_an_unknown_group_is_named_with_those_that_exist():
    message = refusal("run", problem(Path(bracket()).read_text().replace('"base"', '"bass"')), ranks=2)
    assert "bass" in message and "base" in message and "line" in message


def test_no_output_overwrites_an_input():
    shutil.copy(POISSON, "a.mtx")
    os.symlink("a.mtx", "link.mtx")
    for args in (["solve", "a.mtx", "--output", "link.mtx"], ["convert", "a.mtx", "./a.mtx"]):
        assert "input" in refusal(*args, ranks=2)
    assert Path("a.mtx").read_bytes() == POISSON.read_bytes()


def test_a_failed_write_leaves_the_old_file():
    for name in ("u.vtu", "u.xdmf"):
        Path(name).write_text("old")
        done = with_small_files(20, f"run {bracket()} --output {name}", code=1)
        assert name in done.stderr and Path(name).read_text() == "old"


def test_without_convergence_the_last_iterate_is_written():
    done = milpa("solve", POISSON, "--method", "cg", "--precond", "none", "--max-iter", 3, "--output", "x.mtx", ranks=2, code=2)
    assert done.stderr.count("did not converge") == 1 and vector("x.mtx").max() > 0


@pytest.mark.parametrize("name, content", [
    ("bomb.mtx.gz", lambda: gzip.compress(b" " * 10**7) * 400),
    ("deep.vtu", lambda: b"<VTKFile>" + b"<a>" * 10**6),
    ("deep.toml", lambda: b"a = " + b"[" * 10**6),
    ("dots.toml", lambda: b"a" + b".a" * 10**6 + b" = 1"),
    ("huge.mtx", lambda: b"%%MatrixMarket matrix array real general\n2000000000 2000000000\n1\n"),
    ("huge.msh", lambda: b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 9000000000 1 9000000000\n"),
    ("huge.inp", lambda: b"*Node\n1,0,0\n*Nset,nset=a,generate\n1,2000000000\n"),
    ("huge.data", lambda: b"2000000000\n"),
])
def test_a_hostile_file_is_refused_in_2_seconds_of_work_and_2_gigabytes(name, content):
    Path(name).write_bytes(content())
    errors = execute("bash", "-c", f"ulimit -v 2000000 -t 2; exec {MILPA} info {name}", code=1).stderr
    assert name in errors and "out of memory" not in errors


@pytest.mark.parametrize("form", [
    lambda text: text.replace("\n", "\r\n").encode(), lambda text: text.replace("\n", "\r").encode(),
    lambda text: text.encode("utf-8-sig"), lambda text: text.encode("utf-16"),
    lambda text: text.replace("A plate", "Une plaque épaisse").encode("latin-1"),
    lambda text: text.replace(" = ", "\t=\t").replace("\n", "\n\n  ").rstrip().encode(),
    lambda text: text.upper().replace("PLATE_2.MSH", "plate_2.msh").replace("PLATE", "plate").encode(),
    lambda text: text.replace("1.5e0", "+1.5D0").encode(),
])
def test_a_problem_file_reads_as_people_save_it(form):
    Path("à b").mkdir()
    shutil.copy(SAMPLES / "plate_2.msh", "à b")
    Path("à b/P.TOML").write_bytes(form((SAMPLES / "plate.toml").read_text()))
    assert report("run", "à b/P.TOML")["probe_0"] == pytest.approx(2.5)


@pytest.mark.parametrize("fault", ["main", "allocation", "form", "value", "operator", "monitor"])
def test_one_failing_rank_ends_all_with_its_message_once(fault):
    errors = execute(BUILD / "bin/milpa_faulty", fault, ranks=3, code=1).stderr
    assert errors.count("out of memory" if fault == "allocation" else "the last rank gives up") == 1


def test_partitions_and_blocks_come_from_files():
    Path("sizes").write_text("1 2 3 4 5 " * 68 + "4")
    Path("parts").write_text("2\n0\n" * 170 + "2\n")
    result = report("solve", POISSON, "--block-size", "sizes", "--partition", "parts", "--precond", "bilu", ranks=3)
    assert result["relative_residual"] <= 1e-8 and result["partition"]["nonzeros"][1] == 0
    assert "square" in refusal("solve", problem("%%MatrixMarket matrix array real general\n2 1\n1\n2\n", "v.mtx"), ranks=2)
    assert "not a matrix" in refusal("solve", BRACKET)


def test_the_data_of_an_xdmf_mesh_is_an_input_too():
    milpa("convert", SAMPLES / "plate_2.msh", "m.xdmf")
    assert "input" in refusal("run", SAMPLES / "plate.toml", "--set", f"mesh={Path.cwd()}/m.xdmf", "--checkpoint", "m.xdmf.h5")


def test_input_that_would_be_ignored_or_misread_is_refused():
    assert "boundary" in refusal("run", SAMPLES / "plate.toml", "--set", "boundary=[{on=2,value=0}]")  # 2 is a region
    assert "too few constraints" in refusal("run", problem("mesh = { box = [9] }\n[physics]\nvelocity = [1]\n"))
    assert "--conv weighted" in refusal("solve", SAMPLES / "three.mtx", "--weights", SAMPLES / "three.txt")
    shutil.copy(ROOT / "tests/reference/version1_transient.h5", "t.h5")
    for flags, words in [(["--set", "refine=2"], "refine"), (["--guess", "x"], "guess"), (["--set", "time.end=0.25"], "past the end")]:
        assert words in refusal("resume", "t.h5", *flags)


def test_cg_blames_a_scaling_that_spoils_symmetry():
    assert "sym_diag" in milpa("run", bracket(), "--method", "cg", "--precond", "none", "--scaling", "jacobi", "--max-iter", 30, code=2).stderr
