"""Release 2's unfinished runs come to their known answers, and its pinned programs are as they were.

Run as a script, this stops each run, and leaves its checkpoint in the current folder. Those in tests/reference came from
release 2's command on two ranks."""
import hashlib
import math
import re
import shutil
from pathlib import Path

import pytest
from programs import BUILD, POISSON, ROOT, execute, milpa, model, report
from pytest import approx

SQUARE = 'mesh = { box = [4, 4], cell = "quad" }; order = 2'
ROLLERS = '"left"; value_x = 0', '"bottom"; value_y = 0'
TIME = "[time]; step = 0.125; end = 1"
METAL = 'type = "plasticity"; young = 100; poisson = 0.3; yield_stress = 1; hardening = 10'
BAR = 'mesh = { box = [2, 1, 1], cell = "hex" }', (*ROLLERS[:1], '"front"; value_y = 0', '"bottom"; value_z = 0')
CRACK = "(x^2 + y^2)^(1/4) * sin(atan2(y, x) / 2)"

# For each: the problem's mesh, physics, boundaries and other tables; the flags that stop it; and facts of its answer.
RUNS = {
    "linear": ((SQUARE, 'exact = "x + 2 * y"', ['"*"; value = "x + 2 * y"'], ""),
               "--method cg --precond jacobi --stop-after 3", {"error_l2": 0}),
    "newton": ((SQUARE, 'conductivity = "1 + u"; source = -1; exact = "x"', ['"*"; value = "x"'], ""),
               "--stop-after 1", {"error_l2": 0}),
    "transient": ((SQUARE, 'source = "2 * t"; exact = "t^2"', [], TIME), "--stop-after 3", {"error_l2": 0}),
    "controlled": ((SQUARE, 'source = "2 * t"; exact = "t^2"', [], "[time]; tol = 1e-2; end = 1"),
                   "--stop-after 3", {"error_l2": 0}),
    "falling": ((SQUARE, 'type = "elasticity"; young = 1; poisson = 0.3; density = 2; body_force = [0, -4]', [], TIME),
                "--stop-after 3", {"max_displacement": 1}),
    "rubber": ((SQUARE, 'type = "hyperelasticity"; young = 100; poisson = 0.3', [*ROLLERS, '"right"; pressure = 20'], ""),
               "--stop-after 1", {"reaction_1_y": 0, "min_stress_xx": -20}),
    # A stress of 2 leaves the plastic strain (2 - 1) / 10. The second run is stopped while it unloads.
    "plastic": ((BAR[0], METAL, [*BAR[1], '"right"; traction = [2, 0, 0]'], ""),
                "--stop-after 7", {"max_plastic_strain": 0.1, "max_von_mises": 2}),
    "plastic_cycle": ((BAR[0], METAL, [*BAR[1], '"right"; traction = ["4 * min(t, 1 - t)", 0, 0]'], TIME),
                      "--stop-after 6", {"max_plastic_strain": 0.1, "max_von_mises": 0}),
    "flow": ((SQUARE, 'type = "flow"; viscosity = 0.05', ['"*"; value = ["x", "-y"]'], ""),
             "--stop-after 1", {"max_velocity": math.sqrt(2)}),
    "starting_flow": ((SQUARE, 'type = "flow"; viscosity = 1', ['"*"; value = ["t", 0]'], TIME),
                      "--stop-after 3", {"max_velocity": 1, "max_pressure": 0.5}),
    "modes": (('mesh = { box = [16, 1], cell = "quad" }; order = 3', 'type = "elasticity"; young = 1; poisson = 0; density = 1',
               ['"*"; value_y = 0', '"left"; value_x = 0'], "[modes]; count = 1"),
              "--stop-after 1", {"frequencies": [0.25]}),
    "adaptive": (("mesh = { box = [4, 2], lower = [-1, 0], upper = [1, 1] }; order = 2", f'exact = "{CRACK}"',
                  [f'"*"; value = "{CRACK}"'], "[adapt]; max_unknowns = 1500"), "--stop-after 3", {}),
}


def resumed(name, ranks):
    shutil.copy(ROOT / f"tests/reference/release2_run_{name}.h5", "run.h5")
    assert "stopped" in milpa("info", "run.h5").stdout
    return report("resume", "run.h5", ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", [name for name in RUNS if name != "adaptive"])
def test_a_run_finishes(name, ranks):
    facts = resumed(name, ranks)
    for key, value in RUNS[name][2].items():
        assert facts[key] == approx(value, rel=1e-6, abs=1e-6), key


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_an_adaptive_run_finishes(ranks):
    facts = resumed("adaptive", ranks)
    sizes = [round["unknowns"] for round in facts["adapt"]]
    assert sizes[0] == 45 and sizes == sorted(set(sizes)) and 1200 < sizes[-1] <= 1500
    assert facts["error_h1"] < 0.02  # a uniform mesh of this size has 0.08


def test_a_solve_of_a_matrix_file_finishes():
    facts = resumed("matrix", 2)
    assert facts["status"] == "converged" and facts["relative_residual"] < 1e-8


@pytest.mark.parametrize("name", ["framework", "solvers", "assembly", "forms", "io", "physics", "aztec"])
def test_a_program_that_uses_the_public_names_finds_what_it_expects(name):
    execute(BUILD / f"bin/release2_names_{name}", ranks=2)


def test_the_pinned_programs_are_unchanged():
    folder = Path(__file__).parent
    recorded = dict(line.split()[::-1] for line in (folder / "programs.sha256").read_text().splitlines())
    assert recorded == {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in (folder / "programs").iterdir()}


def test_each_command_keeps_its_flags():
    for line in (ROOT / "tests/reference/release2_flags.txt").read_text().splitlines():
        command, *flags = line.split()
        assert set(flags) <= set(re.findall(r"--[\w-]+", milpa(command, "--help").stdout)), command


if __name__ == "__main__":
    for name, ((mesh, physics, boundaries, more), flags, _) in RUNS.items():
        saving = "--checkpoint", f"release2_run_{name}.h5"
        milpa("run", model(mesh, physics, *boundaries, more=more), *flags.split(), *saving, ranks=2, code=3)
    shutil.copy(POISSON, ".")
    milpa("solve", POISSON.name, "--stop-after", 2, "--checkpoint", "release2_run_matrix.h5", ranks=2, code=3)
