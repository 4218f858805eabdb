"""Runs the built programs. MILPA_BUILD names the build folder, and MILPA_TEST_DATA the optional public files."""
import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MILPA_BUILD", ROOT / "build")).resolve()
MILPA = BUILD / "bin/milpa"
BRACKET = ROOT / "apps/demo/bracket.msh"
POISSON = ROOT / "tests/reference/poisson32.mtx"
CONVECTION = ROOT / "tests/reference/convection32.mtx"
SAMPLES = ROOT / "tests/samples"

RELEASE_2 = ["release2_"] * any(BUILD.glob("bin/release2_[et]*"))  # the prefix, once some of its programs differ from today's

os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # gmsh may stand beside this Python
# The tests stay on one machine, and Open MPI starts sooner when it need not look for a network.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMPI_MCA_btl", "self,vader")
os.environ.setdefault("OMPI_MCA_odls_base_sigkill_timeout", "0")


def command(program, *args, ranks=1):
    launch = [ROOT / "cmake/launch", ranks] if ranks > 1 else []
    return [str(word) for word in [*launch, program, *args]]


def execute(program, *args, ranks=1, code=0, **options):
    done = subprocess.run(command(program, *args, ranks=ranks), capture_output=True, text=True, timeout=300, **options)
    assert code is None or done.returncode == code, done.stdout + done.stderr
    return done


def on_the_systems_open_mpi():
    return re.search(r"libmpi\.so\S* => /(usr/)?lib/", execute("ldd", MILPA).stdout) is not None


def built(name):
    """An example or a tutorial. That of an earlier release is built only if it differs from today's."""
    if name.startswith("release") and not (BUILD / "bin" / name).exists():
        pytest.skip("that release has no other version of this program")
    return BUILD / "bin" / name


def milpa(*args, **options):
    return execute(MILPA, *args, **options)


def with_small_files(kilobytes, arguments, **options):
    """Runs the command with a limit on each file. The files of an MPI's shared memory would themselves be above it."""
    unshared = ("OMPI_MCA_btl=self PMIX_MCA_gds=hash UCX_TLS=self "
                "MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS=1 MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_CELL_SIZE=1024")
    return execute("bash", "-c", f"ulimit -f {kilobytes}; {unshared} exec {MILPA} {arguments}", **options)


def report(*args, **options):
    milpa(*args, "--report", "report.json", **options)
    return json.loads(Path("report.json").read_text())


def refusal(*args, **options):
    """The one message of a command that must end with exit code 1."""
    errors = milpa(*args, code=1, **options).stderr
    assert errors.count("milpa: error:") == 1, errors
    return errors[errors.index("milpa: error:"):].split("\n---")[0]


def problem(text, name="problem.toml"):
    Path(name).write_text(text)
    return name


def bracket(physics="poisson", order=1):
    data = {"poisson": 'type = "diffusion"\nsource = 1',
            "elasticity": 'type = "elasticity"\nyoung = 1e5\npoisson = 0.3\nbody_force = [0, 0, -1]'}[physics]
    value = "0" if physics == "poisson" else "[0, 0, 0]"
    return problem(f'mesh = "{BRACKET}"\norder = {order}\n[physics]\n{data}\n[[boundary]]\non = "base"\nvalue = {value}\n')


def after(words, text):
    return [float(number) for number in re.findall(words + r" +([-+.\de]+)", text)]


def vector(path):
    return np.loadtxt(path, comments="%", skiprows=2)


def table(path):
    with open(path, newline="") as rows:
        return list(csv.DictReader(rows, delimiter="\t", quoting=csv.QUOTE_NONE))


def public_files(kind, wanted=lambda row: True):
    """The rows of facts.tsv as test parameters, each with its "path"."""
    if "MILPA_TEST_DATA" not in os.environ:
        return [pytest.param(None, marks=pytest.mark.skip(reason="MILPA_TEST_DATA is not set"))]
    folder = Path(os.environ["MILPA_TEST_DATA"]) / kind
    rows = [row for row in table(folder / "facts.tsv") if wanted(row)]
    return [pytest.param({**row, "path": folder / row["file"]}, id=row["file"]) for row in rows]


def model(mesh, physics, *boundaries, probes=(), more=""):
    """A problem file. `mesh` has its top keys, and in the other tables a semicolon stands for a new line."""
    tables = "[physics]\n" + physics + "".join("\n[[boundary]]\non = " + boundary for boundary in boundaries) + "\n" + more
    return problem((mesh + "\n" + tables).replace("; ", "\n") + f"\n[output]\nprobes = {[list(point) for point in probes]}\n")
