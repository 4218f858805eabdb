"""Ranks that fall out of step end the job, and say where each was. Slow ones do not."""
import re

import pytest
from programs import BUILD, ROOT, built, execute

UNMATCHED = BUILD / "bin/milpa_unmatched"


def account(*args, ranks=3, program=UNMATCHED):
    """The first line of the one message, and what it says of each rank."""
    done = execute(program, *args, ranks=ranks, code=1)
    assert done.stderr.count("milpa: error:") == 1, done.stderr
    doing = {}
    for members, words in re.findall(r"^  (rank [^:]*): (.*)", done.stderr, re.M):
        for first, last in re.findall(r"rank (\d+)(?: to rank (\d+))?", members):
            doing |= dict.fromkeys(range(int(first), int(last or first) + 1), words)
    return re.search("milpa: error: (.*)", done.stderr)[1], [doing[rank] for rank in range(ranks)]


@pytest.mark.parametrize("mistake, first, last", [
    ("print", "in l2_norm", "at the end of run"),
    ("norms", "in l2_norm", "in h1_norm"),
    ("dot", "in norm", "in dot"),
    ("operation", "in Communicator::max, waiting for a max of 1 double", "in Communicator::sum, waiting for a sum of 1 double"),
    ("type", "a sum of 1 int", "a sum of 1 double"),
    ("length", "a sum of 5000 doubles", "a sum of 4000 doubles"),
    ("root", "in Communicator::broadcast, waiting for 8 bytes from rank 0", "from rank 2"),
    ("write", "in write", "in Communicator::barrier, waiting for all ranks"),
    ("project", "in project", "at the end of run"),
    ("product", "in Matrix::apply", "in Communicator::barrier, waiting for all ranks"),
    ("halos", "in DistributedVector::update_externals", "in DistributedVector::update_externals"),
    ("one_way", "in Communicator::barrier, waiting for all ranks", "in Communicator::barrier, waiting for all ranks"),
    ("callback", "in Solver::solve", "in norm, in Solver::solve"),
    ("groups", "waiting for all ranks, in a group of 2", "waiting for all ranks"),
    ("third_sleeps", "in a group of 2", "busy, or in the program's own MPI calls"),
])
def test_each_rank_is_named_with_its_call(mistake, first, last):
    _, doing = account("run", mistake)
    assert doing[0].endswith(first) and doing[2].endswith(last), doing


@pytest.mark.parametrize("ranks", [2, 7])
def test_ranks_that_differ_within_one_call_are_found(ranks):
    assert all(words.startswith("in solve") for words in account("run", "iterations", ranks=ranks)[1])


def test_an_operator_that_throws_on_one_rank_leads_with_its_error():
    assert account("run", "own_mpi") == ("rank 2: no licence", ["busy, or in the program's own MPI calls"] * 2 + ["stopped by an error"])


def test_a_program_that_ends_mpi_itself_is_watched_too():
    assert account("bare", "print")[1] == ["in l2_norm", "in MPI_Finalize", "in MPI_Finalize"]


def test_debug_information_gives_the_line():
    source = ROOT / "apps/tutorials/16_mistakes.cpp"
    _, (first, _) = account("print", ranks=2, program=built("tutorial_16_mistakes"))
    file, line = re.fullmatch(r"in norm at (.*):(\d+)", first).groups()
    assert source.samefile(file) and '"print"' in source.read_text().splitlines()[int(line) - 1]


@pytest.mark.parametrize("start", ["run", "bare"])
def test_slow_ranks_raise_nothing(start):
    done = execute(UNMATCHED, start, "slow", 4 if start == "run" else 1, ranks=3)
    assert done.stdout == "sum 3\n" * 3 and done.stderr == ""


def test_one_rank_cannot_be_out_of_step():
    assert float(execute(UNMATCHED, "run", "operation").stdout) == 1
