"""`milpa stop`, which reaches a job under any launcher."""
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from programs import BUILD, MILPA, command, milpa, problem, refusal, report

LOCK = Path(".c.h5.lock")
ROD = 'mesh = { box = [2000] }\n[physics]\nsource = 1\n[[boundary]]\non = "left"\nvalue = 0\n'
SAVING = ("--checkpoint", "c.h5")
KINDS = {"linear": ROD + '[solver]\nmethod = "cg"\nprecond = "jacobi"\n',
         "transient": ROD + "[time]\nstep = 0.01\nend = 2\n"}


def wait_for(condition, job):
    while not condition():
        assert job.poll() is None
        time.sleep(0.002)


def holder(lock):
    """The process that has the lock on this file."""
    inode = f":{lock.stat().st_ino}"
    return next((int(words[4]) for words in map(str.split, Path("/proc/locks").read_text().splitlines()) if words[5].endswith(inode)), None)


@contextmanager
def held(*words, lock=LOCK, ranks=1):
    """A job whose first rank is held from just after its claim, so that it cannot end before it is asked to."""
    with subprocess.Popen(command(*words, ranks=ranks), stdout=subprocess.DEVNULL) as job:
        wait_for(lambda: lock.exists() and lock.read_text().count("\n") == 1 and holder(lock), job)
        first = holder(lock)
        os.kill(first, signal.SIGSTOP)
        yield job, first


def asking(checkpoint="c.h5", ranks=1):
    asker = subprocess.Popen(command(MILPA, "stop", checkpoint, ranks=ranks), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    wait_for(lambda: "stop" in Path(f".{checkpoint}.lock").read_text(), asker)
    time.sleep(0.05)  # longer than the job waits between two looks
    return asker


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stopped_run_resumes_to_the_same_bits(kind, ranks):
    run = ("run", problem(KINDS[kind]), "--reproducible", "--output")
    milpa(*run, "whole.mtx")
    with held(MILPA, *run, "parts.mtx", *SAVING, ranks=ranks) as (job, first):
        asker = asking(ranks=4 - ranks)
        os.kill(first, signal.SIGCONT)
        assert asker.communicate()[0].count("c.h5: stopped after") == 1 and asker.returncode == 0 and not LOCK.exists()
    assert job.returncode == 3
    milpa("resume", "c.h5", ranks=2)
    assert Path("parts.mtx").read_bytes() == Path("whole.mtx").read_bytes()


def test_it_stops_a_program_whose_checkpoint_has_no_options():
    with held(BUILD / "bin/milpa_endless", "c.h5", ranks=2) as (job, first):
        asker = asking()
        os.kill(first, signal.SIGCONT)
        assert "stopped after" in asker.communicate()[0]
    assert job.returncode == 3


def test_a_kill_is_reported_and_its_request_stops_no_later_job():
    with held(MILPA, "run", problem(KINDS["linear"]), *SAVING) as (job, _):
        asker = asking()
        job.kill()
        assert "killed before it could stop" in asker.communicate()[0] and asker.returncode == 1
    assert "the last one was killed" in refusal("stop", "c.h5", ranks=2)
    assert report("run", "problem.toml", *SAVING)["status"] == "converged"
    assert "no job is writing 'c.h5'" in refusal("stop", "c.h5", ranks=3) and not LOCK.exists()


def test_a_job_on_another_host_whose_lock_is_not_seen_is_still_asked():
    LOCK.write_text("elsewhere\n")
    assert "another host" in milpa("stop", "c.h5").stdout and LOCK.read_text() == "elsewhere\nstop\n"
