"""A job under a scheduler: time limits, signals, and the same command line run again."""
import json
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import pytest
from programs import CONVECTION, MILPA, POISSON, ROOT, command, execute, milpa, problem, refusal, report

HEAT = """mesh = { box = [12, 12] }
order = 2
[physics]
source = "10 * sin(pi * x) * cos(3 * t)"
[[boundary]]
on = ["left", "right"]
value = "sin(t)"
[time]
step = 0.1
end = 1
initial = "x * (1 - x)"
"""
STEADY = HEAT[:HEAT.index("[time]")] + '[solver]\nmethod = "cg"\nprecond = "jacobi"\n'
ENDLESS = 'mesh = { box = [20000] }\n[physics]\nsource = 1\n[[boundary]]\non = "left"\nvalue = 0\n' \
          '[solver]\nmethod = "gmres"\nprecond = "none"\nkspace = 5\nmax_iter = 100000000\n'
SAVING = ("--checkpoint", "c.h5")


def stop(*args, after=4, **options):
    return milpa(*args, *SAVING, "--stop-after", after, code=3, **options)


def running(text):
    """A job that has begun to iterate, and will not end by itself."""
    job = subprocess.Popen(command(MILPA, "run", problem(text), *SAVING, "--monitor", 1000), stdout=subprocess.PIPE, text=True)
    while "iteration" not in job.stdout.readline():
        assert job.poll() is None
    return job


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR2"])
@pytest.mark.parametrize("time", ["", "[time]\nstep = 1e9\nend = 1e10\n"])
def test_a_signal_saves_and_exits_with_3_even_within_a_time_step(time, name):
    with running(ENDLESS + time) as job:
        job.send_signal(getattr(signal, name))
        job.stdout.read()
    assert job.returncode == 3 and report("info", "c.h5")["status"] == "stopped"
    assert not Path(".c.h5.lock").exists()


def test_sigterm_during_the_partitioning_still_saves():
    """METIS has a handler of its own for that signal."""
    def ranks_of(pid):
        below = [int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()]
        return [rank for child in below for rank in ranks_of(child)] or [pid]

    def is_listening(pid):
        caught = Path(f"/proc/{pid}/status").read_text().split("SigCgt:")[1].split()[0]
        return int(caught, 16) >> (signal.SIGUSR2 - 1) & 1  # the last handler to be set

    with subprocess.Popen(command(MILPA, "run", problem(ENDLESS), *SAVING, ranks=2), stdout=subprocess.DEVNULL) as job:
        while not (Path(".c.h5.lock").exists() and all(map(is_listening, ranks_of(job.pid)))):
            assert job.poll() is None
        with suppress(OSError):
            for pid in cycle(ranks_of(job.pid)):
                os.kill(pid, signal.SIGTERM)
                if Path("c.h5").exists():
                    break
    assert job.returncode == 3 and report("info", "c.h5")["status"] == "stopped"


def test_a_second_job_is_refused_until_the_first_is_dead():
    stop("run", problem(ENDLESS))
    with running(ENDLESS) as job:
        try:
            assert "another job" in refusal("resume", "c.h5", ranks=2) and "another job" in refusal("run", "problem.toml", *SAVING)
            assert report("info", "c.h5")["iterations"] == 4
        finally:
            job.kill()
    stop("resume", "c.h5")
    assert report("info", "c.h5")["iterations"] == 8


@pytest.mark.parametrize("limit", ["55m", "1h30m", "2d", "55:00", "00:55:00", "1-12", "1-12:00:00"])
def test_a_long_limit_in_any_spelling_lets_the_run_end(limit):
    assert report("run", problem(HEAT), *SAVING, "--stop-after", limit, "--checkpoint-every", limit)["steps"] == 10


def test_a_limit_is_kept_or_refused():
    for limit in ("0.005m", "0:0.3", "0-0:0:0.3"):
        assert 0.1 < report("run", problem(ENDLESS), *SAVING, "--stop-after", limit, code=3)["seconds"]["total"] < 10
    for limit in ("5x", "1:2:3:4", "m", "-5", "1.5"):
        assert "55m" in refusal("run", "problem.toml", *SAVING, f"--stop-after={limit}")


def test_resume_keeps_saving_and_reporting_but_has_no_limit():
    Path("job").mkdir()
    milpa("run", problem(STEADY), "--checkpoint", "job/c.h5", "--checkpoint-every", 10, "--stop-after", 4, "--report", "job/r.json", code=3)
    Path("job").rename("moved")
    milpa("resume", "moved/c.h5", ranks=2)
    facts = json.loads(Path("moved/r.json").read_text())
    assert facts["status"] == report("info", "moved/c.h5")["status"] == "converged" and facts["checkpoints"][:3] == [4, 10, 20]
    assert sorted(os.listdir("moved")) == ["c.h5", "r.json"]


def test_a_release_1_checkpoint_stays_untouched():
    original = ROOT / "tests/reference/version1_transient.h5"
    milpa("resume", shutil.copy(original, "old.h5"))
    assert Path("old.h5").read_bytes() == original.read_bytes()


@pytest.mark.parametrize("job", [("run", HEAT), ("run", STEADY), ("run", HEAT.replace("source", 'conductivity = "1 + 5 * t * x"\nsource')), ("solve", CONVECTION)])
@pytest.mark.parametrize("flags, ranks", [((), [2, 2]), (("--reproducible",), [3, 1, 2])])
def test_one_command_line_serves_every_requeue(job, flags, ranks):
    line = (job[0], problem(job[1]) if job[0] == "run" else job[1], *flags, "--output", "x.mtx")
    count = report(*line, ranks=2)
    expected = Path("x.mtx").read_bytes()
    after = count.get("steps", count["iterations"]) // 3 + 1
    codes = [milpa(*line, *SAVING, "--stop-after", after, "--resume-if-present", ranks=ranks[k % len(ranks)], code=None).returncode for k in range(4)]
    assert codes == [3, 3, 0, 0] and Path("x.mtx").read_bytes() == expected and list(Path().glob("c.*")) == [Path("c.h5")]


def test_a_requeue_of_other_work_says_what_changed_and_keeps_the_old_checkpoint():
    milpa("convert", ROOT / "tests/samples/plate_2.msh", "m.msh")
    mesh = Path("m.msh").read_text()
    line = ("run", problem('mesh = "m.msh"\nrefine = 3\n[physics]\nreaction = 1\nsource = "x"\n'), "--precond", "none", "--resume-if-present")
    stop(*line)
    assert stop(*line, "--tol", "1e-9", "--set", "physics.reaction=1.0", ranks=2).stderr.count("warning") == 0
    assert "physics.reaction from 1 to 2" in stop(*line, "--set", "physics.reaction=2", after=1).stderr
    assert report("info", "c.unfinished-1.h5")["iterations"] == 8 and report("info", "c.h5")["iterations"] == 1
    for changed in (mesh.replace(" 1.5 ", " 1.6 "), mesh.replace('"left"', '"wall"')):
        stop(*line)
        Path("m.msh").write_text(changed)
        assert "the mesh has changed" in stop(*line, ranks=3).stderr

    stop("solve", POISSON, "--resume-if-present")
    assert "the right-hand side has changed" in stop("solve", POISSON, "--rhs", "index", "--resume-if-present").stderr
    assert "the matrix has changed" in stop("solve", CONVECTION, "--rhs", "index", "--resume-if-present").stderr


def test_a_new_run_keeps_an_unfinished_checkpoint_but_not_a_finished_one():
    stop("run", problem(HEAT), after=7)
    assert "c.unfinished-1.h5" in milpa("run", "problem.toml", *SAVING, ranks=2).stderr
    assert milpa("run", "problem.toml", *SAVING).stderr == ""
    assert [report("info", name)["iterations"] for name in sorted(Path().glob("c.*"))] == [10, 7]


def test_a_stopped_run_leaves_a_result_alone():
    milpa("run", problem(STEADY), "--output", "u.vtu")
    converged = Path("u.vtu").read_bytes()
    stop("run", "problem.toml", "--output", "u.vtu", ranks=2)
    assert Path("u.vtu").read_bytes() == converged


@pytest.mark.parametrize("name", ["u.xdmf", "u.vtu"])
def test_a_resume_does_not_join_the_series_of_another_run(name):
    stop("run", problem(HEAT), "--output", name)
    milpa("run", "problem.toml", "--output", name, "--set", "physics.source=500")
    assert "another run" in refusal("resume", "c.h5", ranks=2)
    assert report("resume", "c.h5", "--output", "own.xdmf")["steps"] == 10


@pytest.mark.parametrize("conductivity, code", [("t < 0.72 ? 0.001 : 1000", 2), ("t < 0.72 ? 0.001 : -1", 1)])
def test_a_step_that_fails_leaves_the_good_ones(conductivity, code):
    milpa("run", problem(HEAT), "--set", f'physics.conductivity="{conductivity}"', "--method", "cg", "--precond", "jacobi", "--max-iter", 30, *SAVING, code=code, ranks=2)
    assert report("info", "c.h5")["iterations"] == 7
    assert report("resume", "c.h5", "--set", "physics.conductivity=0.001")["steps"] == 10


def test_the_end_can_move_after_shortened_steps():
    name = problem('mesh = { box = [4] }\n[physics]\nsource = 1\nexact = "t"\n[time]\nstep = 0.3\nend = 1\n')
    assert report("run", name, *SAVING)["steps"] == 4
    stop("resume", "c.h5", "--set", "time.end=2", after=2)
    facts = report("resume", "c.h5", ranks=2)
    assert (facts["steps"], facts["time"]) == (8, 2) and facts["error_l2"] < 1e-7
    assert "past the end" in refusal("resume", "c.h5", "--set", "time.end=1.5")


@pytest.mark.parametrize("mesh", ['mesh = { box = [350, 350, 350] }\norder = 2', f'mesh = "{ROOT}/apps/demo/bracket.msh"\nrefine = 7'])
def test_a_job_that_cannot_fit_is_refused_with_its_size(mesh):
    assert " GB of memory" in refusal("run", problem(f"{mesh}\n[physics]\nsource = 1\n"), ranks=2)


def test_a_limit_on_the_process_is_heeded():
    name = problem("mesh = { box = [3000, 3000] }\n[physics]\nsource = 1\n")
    assert "for each rank" in execute("bash", "-c", f"ulimit -v 2000000; exec {MILPA} run {name}", code=1).stderr
