"""The Aztec interface beside AztecOO, from Fortran, and when a program misbehaves."""
import os
import shutil
from pathlib import Path

import pytest
from programs import BUILD, ROOT, execute, on_the_systems_open_mpi

HERE = ROOT / "tests/aztec"
AZTECOO = Path("/usr/include/trilinos")


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Compiles a program against an installed Milpa."""
    prefix = tmp_path_factory.mktemp("prefix")
    execute("cmake", "--install", BUILD, "--prefix", prefix)
    variables = {**os.environ, "PKG_CONFIG_PATH": str(next(prefix.glob("**/pkgconfig")))}

    def compiled(compiler, source):
        execute("bash", "-ec", f"{compiler} '{source}' $(pkg-config --cflags --libs milpa-aztec) -o program", env=variables)
        return "./program"
    return compiled


def cases(program, ranks):
    lines = [line.split("|") for line in execute(program, ranks=ranks).stdout.splitlines() if line.startswith("case|")]
    return [(name, int(status), float(iterations), float(error)) for _, name, status, iterations, error in lines]


@pytest.mark.skipif(not (AZTECOO / "az_aztec.h").exists() or not on_the_systems_open_mpi(), reason="there is no AztecOO for this MPI")
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_each_option_does_what_it_does_in_aztecoo(ranks):
    execute("mpicc", HERE / "options_2.c", f"-I{AZTECOO}", "-ltrilinos_aztecoo", "-lm", "-o", "peer")
    ours, theirs = cases(BUILD / "bin/aztec_options_2", ranks), cases("./peer", ranks)
    assert len(ours) == len(theirs) == 37
    wrong = [(mine, peer) for mine, peer in zip(ours, theirs)
             if mine[:2] != peer[:2] or (mine[1] == 0 and (mine[3] > 1e-6 or peer[3] > 1e-6 or mine[2] > 1.15 * peer[2]))]
    assert wrong == []


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
@pytest.mark.parametrize("compiler, source", [("gfortran -std=legacy", "poisson.f"), ("mpif90", "poisson.f90")])
def test_the_guides_example_runs_in_fortran(build, compiler, source):
    status, error = map(float, execute(build(compiler, HERE / source), ranks=3).stdout.split())
    assert status == 0 and error < 1e-7


@pytest.mark.parametrize("code", [0, 5])
def test_a_node_that_leaves_ends_the_job(build, code):
    Path("main.c").write_text(f"""#include "az_aztec.h"
        int main(void) {{
          int config[AZ_PROC_SIZE];
          AZ_processor_info(config);
          if (config[AZ_node] == 0) exit({code});
          AZ_sort(config, 0, NULL, NULL);
          return AZ_gsum_int(0, config);
        }}""")
    execute(build("cc -std=c89", "main.c"), ranks=3, code=code or 1)


def test_a_time_loop_that_frees_nothing_of_aztecs_stays_small(build):
    Path("main.c").write_text(f"""#include <sys/resource.h>
        #include "{HERE}/common.h"
        int main(void) {{
          static struct System s;
          for (int step = 1; step <= 400; ++step) {{
            struct rusage usage;
            make_poisson(&s, 32), transform(&s), load_cosines(&s);
            s.options[AZ_precond] = AZ_ilu, s.options[AZ_scaling] = AZ_sym_diag, s.options[AZ_max_iter] = 30;
            solve(&s);
            free(s.update), free(s.external), free(s.update_index), free(s.extern_index), free(s.data_org);
            getrusage(RUSAGE_SELF, &usage);
            if (step % 200 == 0) printf("%ld\\n", usage.ru_maxrss);
          }}
        }}""")
    middle, last = map(int, execute(build("cc", "main.c")).stdout.split())
    assert last - middle < 1000  # kB; one setup takes 400
