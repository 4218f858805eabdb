"""How ./dev chooses its packages, and what CMake says about those that are missing."""
import os
import shutil
from pathlib import Path

import pytest
from programs import ROOT, execute


def tools(*real, **mocks):
    """A PATH with these programs of the system, and these scripts."""
    folder = Path("tools").resolve()
    folder.mkdir()
    for name in ("bash", "env", "dirname", "realpath", "sed", "xargs", "rm", "mkdir", "ls", "cksum", "tail", "uname", "cat", "id", *real):
        (folder / name).symlink_to(shutil.which(name))
    for name, body in mocks.items():
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_text(f"#!/bin/bash\n{body}\n")
        (folder / name).chmod(0o755)
    return {"PATH": str(folder), "HOME": os.getcwd()}


@pytest.fixture
def dev():
    shutil.copy(ROOT / "dev", ".")
    shutil.copytree(ROOT / "cmake", "cmake")
    return "./dev"


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_without_apt_a_package_manager_makes_one_environment_from_conda_forge(dev, manager):
    variables = tools(**{manager: 'echo "$@" >> calls; mkdir -p "$4/conda-meta"'}) | {"MILPA_MPI": "mpich"}
    for _ in range(2):
        assert execute(dev, "run", "bash", "-c", "echo $CMAKE_PREFIX_PATH", env=variables).stdout.endswith(f"{os.getcwd()}/.conda/mpich\n")
    (call,) = Path("calls").read_text().splitlines()
    assert "--override-channels -c conda-forge " in call and call.count(" -c ") == 1 and " mpich " in call and "openmpi" not in call


def test_an_environment_that_failed_is_not_taken_for_whole(dev):
    variables = tools(micromamba='mkdir -p "$4"; echo no space left; exit 1')
    assert "no space left" in execute(dev, "build", env=variables, code=1).stderr and not Path(".conda/openmpi").exists()


def test_with_nothing_at_hand_all_is_listed(dev):
    said = execute(dev, "demo", env=tools(), code=1).stderr
    assert all(names in said for names in ["apt: cmake; conda: cmake", "apt: g++; conda: gxx", "apt: libhdf5-dev; conda: hdf5"])


def test_cmake_names_all_missing_libraries_at_once():
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("MPI", "HDF5", "Eigen3", "fmt", "Boost")]
    said = execute("cmake", "-S", ROOT, "-B", "b", "-DMILPA_BUILD_TESTS=ON", *hidden, code=1).stderr
    assert said.count("CMake Error") == 1 and said.count("(apt: ") == 5 and "apt: libeigen3-dev; conda: eigen" in said


def test_a_metis_that_needs_gklib_gets_it():
    Path("metis.h").write_text("int METIS_PartGraphKway(void);")
    Path("metis.c").write_text("int gk_malloc(void); int METIS_PartGraphKway(void) { return gk_malloc(); }")
    Path("gk.c").write_text("int gk_malloc(void) { return 0; }")
    execute("gcc", "-shared", "-fPIC", "metis.c", "-o", "libmetis.so")
    configure = ("cmake", "-S", ROOT, "-B", "b", f"-DMETIS_INCLUDE_DIR={os.getcwd()}", f"-DMETIS_LIBRARY={os.getcwd()}/libmetis.so")
    assert "GKlib" in execute(*configure, code=1).stderr
    execute("gcc", "-shared", "-fPIC", "gk.c", "-o", "libGKlib.so")
    execute(*configure, "-G", "Unix Makefiles")
    assert "libGKlib.so" in Path("b/assembly/CMakeFiles/milpa_assembly.dir/link.txt").read_text().replace("-lGKlib", "libGKlib.so")
