"""What the manual shows is what compiles and runs."""
import os
import re
import shutil
from decimal import Decimal
from pathlib import Path

import pytest
from programs import BRACKET, BUILD, MILPA, ROOT, execute, milpa, on_the_systems_open_mpi, report

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def shell(script, **variables):
    Path("tools").mkdir(exist_ok=True)
    for name, body in {"mpirun": f'shift; PATH={BUILD}/bin:{os.environ["PATH"]} exec {ROOT}/cmake/launch "$@"', **variables}.items():
        Path("tools", name).write_text(f"#!/bin/bash\n{body}\n")
        Path("tools", name).chmod(0o755)
    return execute("bash", "-c", script, env={**os.environ, "PATH": f"{Path.cwd()}/tools:{BUILD}/bin:{os.environ['PATH']}"}).stdout


def dead_links(page):
    def leads_somewhere(file, anchor):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor and target.exists() else []
        return target.exists() and (not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings])

    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text()))
    return [(page.name, *link) for link in links if not leads_somewhere(*link)]


def as_shown(number):
    """What a printed number stands for. Another processor rounds differently, which can move the last digit of a real
    number, any digit after the twelfth, one iteration in a hundred, and all of a number that is below the solver's tolerance."""
    if re.fullmatch(r"-?\d+", number):
        return pytest.approx(int(number), rel=0.01)
    return pytest.approx(float(number), rel=1e-12, abs=1e-8 if abs(float(number)) < 1e-8 else 1.01 * 10.0 ** Decimal(number).as_tuple().exponent)


@each_page
def test_code_is_part_of_a_tested_program(page):
    programs = ["".join(path.read_text().split()) for folder in ("examples", "tutorials") for path in (ROOT / "apps" / folder).glob("*.cpp")]
    assert [code for code in blocks(page, "cpp") if not any("".join(code.split()) in program for program in programs)] == []


@each_page
def test_commands_run_and_print_what_is_shown(page):
    shutil.copy(BRACKET, ".")
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.M):
            printed = shell(line)
            if shown:
                assert re.sub(NUMBER, "0", printed).split() == re.sub(NUMBER, "0", shown).split()
                assert [float(x) for x in re.findall(NUMBER, printed)] == [as_shown(x) for x in re.findall(NUMBER, shown)]


@each_page
def test_links_and_flags_exist(page):
    assert dead_links(page) == []
    if page.name in ("command.md", "checkpoints.md", "solvers.md", "aztec.md"):
        known = "".join(milpa(name, "--help").stdout for name in ("run", "solve", "info", "compare", "study", "init", "stop"))
        assert [flag for flag in re.findall(r"--[a-z][a-z-]*", page.read_text()) if flag not in known] == []


def test_the_slurm_script_requeues_its_own_job_until_the_solve_ends():
    (script,) = blocks(ROOT / "docs/installing.md", "bash")
    Path("job").write_text(script.replace("--resume-if-present", "--resume-if-present --stop-after 4"))
    milpa("init")
    # Slurm holds a job once, however often it is requeued. A new submission would run beside a preempted job.
    shell("SLURM_JOB_ID=7 bash job", srun='shift; mpirun -n 2 "$@"', scontrol='echo "$@" >> calls; bash job', sbatch="echo sbatch >> calls")
    assert report("info", "run.h5")["status"] == "converged" and set(Path("calls").read_text().splitlines()) == {"requeue 7"}


def test_applications_build_from_an_install_prefix():
    prefix = Path.cwd() / "prefix"
    execute("cmake", "--install", BUILD, "--prefix", prefix)
    libraries = next(prefix.glob("**/pkgconfig"))
    variables = {**os.environ, "PKG_CONFIG_PATH": str(libraries), "LD_LIBRARY_PATH": str(libraries.parent)}
    for source in (BRACKET, ROOT / "apps/examples/poisson.cpp", ROOT / "tests/aztec/reuse.c", ROOT / "tests/aztec/common.h"):
        shutil.copy(source, ".")
    assert [link for page in prefix.rglob("*.md") for link in dead_links(page)] == []
    released = (ROOT / "tests/reference/version1_headers.txt").read_text().split()
    assert [header for header in released if not (prefix / "include" / header).exists()] == []
    (line,) = [block for block in blocks(ROOT / "docs/installing.md", "sh") if "$(pkg-config" in block]
    execute("bash", "-ec", line + "./poisson; cc reuse.c $(pkg-config --cflags --libs milpa-aztec) -o reuse; ./reuse", env=variables)
    execute("bash", "-ec", f"g++ {ROOT}/apps/examples/foundation.cpp $(pkg-config --cflags --libs milpa-physics) -o block; ./block", env=variables)
    Path("CMakeLists.txt").write_text(blocks(ROOT / "docs/installing.md", "cmake")[0])
    execute("bash", "-ec", f"rm temperature.xdmf; cmake -B b -DCMAKE_PREFIX_PATH={prefix}; cmake --build b; b/poisson")
    execute(prefix / "bin/milpa", "demo")
    assert Path("temperature.xdmf").exists() and Path("milpa-demo/bracket.html").exists()


@pytest.mark.skipif(not on_the_systems_open_mpi(), reason="the script sets up the system's Open MPI")
def test_a_run_survives_the_loss_of_one_of_three_hosts():
    said = execute(ROOT / "tests/scripts/three_hosts", MILPA).stdout
    if said.startswith("skipped"):
        pytest.skip(said)
    assert "the same answer" in said
