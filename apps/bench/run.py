"""Runs Milpa and its peers in turn, and prints medians and ratios. docs/performance.md explains the cases."""
import argparse
import json
import math
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import peer_calculix
import scipy.io
import scipy.sparse

HERE = Path(__file__).resolve().parent
CASES = [("poisson", 1, 0.01), ("poisson", 2, 0.02), ("elasticity", 1, 0.02), ("elasticity", 2, 0.04)]
MATRICES = [("dirichlet_rows", 600, 1), ("convection_upwind", 500, 1), ("jumping_coefficients", 600, 1), ("rotated_anisotropy", 500, 1),
            ("porous_rock", 64, 1), ("elasticity_cube", 28, 3)]  # a family, a size and a block size
# The best field splits that were found, as peer_coupled.py names them.
SPLITS = {"stokes": ["hypre/mass", "boomer/mass", "gamg/mass"], "oseen": ["ilu/selfp", "gamg-ilu/selfp"], "biot": ["gamg/mass-amg", "gamg/mass"]}
Figures = dict[str, float]
Job = tuple[int, list[object]]  # ranks and a command
PEERS = Path(sys.executable).parent  # the programs of the environment with DOLFINx, PETSc, Gmsh and CalculiX


class Bench:
    def __init__(self, build: Path, environments: Path, repeats: int) -> None:
        self.mfem, self.complex = environments / "mfem", environments / "complex"
        self.programs, self.folder, self.repeats = build / "bin", build / "bench", repeats
        self.folder.mkdir(exist_ok=True)

    def mesh(self, h: float, name: str = "bracket") -> Path:
        path = self.folder / f"{name}_{h}.msh"
        if not path.exists():
            print(f"(meshing the {name} at h = {h})", flush=True)
            partial = self.folder / "partial.msh"
            subprocess.run([PEERS / "gmsh", "-3", "-bin", "-v", "1", "-setnumber", "h", str(h), HERE / f"{name}.geo", "-o", partial], check=True)
            partial.rename(path)
        return path

    def bracket(self, ranks: int, physics: str, order: int, h: float, refinements: int = 0) -> Job:
        return ranks, [self.programs / "bench_bracket", self.mesh(h), physics, order, refinements]

    def beside_petsc(self, folder: Path, block_size: int, method: str, solvers: list[str]) -> tuple[Figures, str, Figures]:
        """Milpa's figures, and those of the fastest of these solvers, which a first round picks."""
        peer: list[object] = [sys.executable, HERE / "peer_matrix.py", folder, block_size]
        first = run((2, [*peer, *solvers]))
        best = min((name for name in solvers if name in first), key=lambda name: first[name])
        ours, theirs = self.medians((2, [self.programs / "bench_matrix", folder, block_size, method]), (2, [*peer, best]))
        return ours, best, theirs

    def medians(self, *jobs: Job, repeats: int = 0) -> list[Figures]:
        """Runs the jobs in turn, several times over."""
        rounds = [[run(job) for job in jobs] for _ in range(repeats or self.repeats)]
        return [{key: statistics.median(one[key] for one in runs) for key in runs[0]} for runs in zip(*rounds)]


def run(job: Job) -> Figures:
    """A peer runs under the launcher of its own environment, which stands beside it. Each rank has a core and one thread."""
    variables = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "HYDRA_BINDING": "core"}
    beside = Path(str(job[1][0])).parent
    if (beside / "mpirun").exists():
        variables |= {"MILPA_MPIEXEC": str(beside / "mpirun"), "PATH": f"{beside}:{os.environ['PATH']}", "CC": "gcc"}
    command = [str(word) for word in [HERE.parents[1] / "cmake/launch", job[0], *job[1]]]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=variables).stdout.splitlines()
    figures: Figures = json.loads([line for line in lines if line.startswith("{")][-1])  # PETSc may list unused options after it
    return figures


def row(work: str, ours: float, peer: str, theirs: float, remark: str = "") -> None:
    print(f"{work:<42}{ours:>9.3g}  {peer:<12}{theirs:>9.3g}{theirs / ours:>7.2f}  {remark}", flush=True)


def whole(figures: Figures, solver: str = "solver") -> float:
    return figures["read"] + figures["partition"] + figures["assemble"] + figures[solver]


def brackets(bench: Bench) -> None:
    for physics, order, h in CASES:
        names = ["gamg"] if (physics, order) == ("elasticity", 2) else ["hypre", "gamg"]
        peer: Job = (2, [sys.executable, HERE / "peer_dolfinx.py", bench.mesh(h), physics, order, ",".join(names)])
        ours, theirs = bench.medians(bench.bracket(2, physics, order, h), peer)
        best = min(names, key=lambda name: theirs[name])
        if abs(ours["energy"] / theirs[f"{best}_energy"] - 1) > 1e-6 or max(ours["residual"], theirs[f"{best}_residual"]) > 1.1e-8:
            sys.exit(f"the solutions differ: {ours} {theirs}")
        case = f"{physics} P{order}"
        others = "".join(f"; {name} {theirs[name]:.3g} s" for name in names if name != best)
        row(f"setup + solve, {case} (s)", ours["solver"], best, theirs[best],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs[f'{best}_iterations']:.0f} iterations{others}")
        row(f"assembly, {case} (s)", ours["assemble"], "DOLFINx", theirs["assemble"])
        if (physics, order) == ("poisson", 1):
            row(f"file to solution, {case} (s)", whole(ours), "DOLFINx", whole(theirs, best))
            row(f"peak memory, {case} (MB)", ours["peak_mb"], "DOLFINx", theirs[f"{names[0]}_peak_mb"])


def forms(bench: Bench) -> None:
    ours, plain, theirs = bench.medians((2, [bench.programs / "bench_forms"]), (2, [bench.programs / "bench_forms_plain"]),
                                        (2, [sys.executable, HERE / "peer_forms.py"]))
    names = [name for name in theirs if not name.endswith(" value")]
    for name in names:
        if any(abs(side[f"{name} value"] / theirs[f"{name} value"] - 1) > 1e-8 for side in (ours, plain)):
            sys.exit(f"the values of '{name}' differ: {ours} {plain} {theirs}")
        row(f"{name} (ms)", 1e3 * ours[name], "DOLFINx", 1e3 * theirs[name], f"{theirs[name] / plain[name]:.2f} with -O2")
    mean, plain_mean, their_mean = (1e3 * statistics.geometric_mean(side[name] for name in names) for side in (ours, plain, theirs))
    row("their geometric mean (ms)", mean, "DOLFINx", their_mean, f"{their_mean / plain_mean:.2f} with -O2")


def product(bench: Bench) -> None:
    folder = bench.folder / "rows"
    folder.mkdir(exist_ok=True)
    for (physics, _, h), block_size in zip(CASES[::2], (1, 3)):
        ours, theirs = bench.medians((2, [bench.programs / "bench_product", bench.mesh(h), physics, folder]),
                                     (2, [sys.executable, HERE / "peer_product.py", folder, block_size]))
        kinds = ("aij", "baij", "sell")
        if any(abs(theirs[f"{kind} length"] / ours["length"] - 1) > 1e-10 for kind in kinds):
            sys.exit(f"the products differ: {ours} {theirs}")
        best = min(kinds, key=lambda kind: theirs[kind])
        row(f"product, {physics} P1 (ms)", 1e3 * ours["milpa"], f"PETSc {best.upper()}", 1e3 * theirs[best],
            "".join(f"{kind.upper()} {1e3 * theirs[kind]:.3g}; " for kind in kinds if kind != best) +
            f"{ours['bytes'] / ours['milpa'] / ours['triad']:.0%} of the triad's {ours['triad'] / 1e9:.0f} GB/s")


def matrices(bench: Bench) -> None:
    times = []
    for family, size, block_size in MATRICES:
        folder = bench.folder / f"{family}_{size}"
        folder.mkdir(exist_ok=True)
        if not (folder / "b.mtx").exists():
            subprocess.run([sys.executable, HERE / "matrices.py", family, str(size), folder], check=True)
        ours, best, theirs = bench.beside_petsc(folder, block_size, "auto", ["BoomerAMG", "HMIS", "HMIS-agg", "GAMG", "MUMPS-LU", "MUMPS-LDLT"])
        row(f"setup + solve, {family} (s)", ours["solver"], best, theirs[best],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs[f'{best} iterations']:.0f} iterations")
        times.append((ours["solver"], theirs[best]))
    ours_mean, theirs_mean = (statistics.geometric_mean(side) for side in zip(*times))
    row("their geometric mean (s)", ours_mean, "the best", theirs_mean)


def direct(bench: Bench) -> None:
    folder = bench.folder / "bracket_elasticity"
    folder.mkdir(exist_ok=True)
    if not (folder / "a.npz").exists():
        (folder / "p.toml").write_text(f'mesh = "{bench.mesh(0.04)}"\n[physics]\ntype = "elasticity"\nyoung = 1e5\npoisson = 0.3\n'
                                       'body_force = [0, 0, -1]\n[[boundary]]\non = "base"\nvalue = 0\n')
        for words in ("run p.toml --quiet --checkpoint a.h5", "convert a.h5 a.mtx"):
            subprocess.run([bench.programs / "milpa", *words.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        a = scipy.io.mmread(folder / "a.mtx", spmatrix=True).tocsr()
        scipy.io.mmwrite(folder / "b.mtx", a @ np.cos(np.arange(a.shape[0]))[:, None], precision=17)
        scipy.sparse.save_npz(folder / "a.npz", a)
    ours, best, theirs = bench.beside_petsc(folder, 3, "lu", ["MUMPS-LU", "MUMPS-LDLT"])
    row("lu, elasticity P1 (s)", ours["solver"], best, theirs[best], f"{ours['unknowns']:.0f} unknowns")


def applications(bench: Bench) -> None:
    for work, h, solvers in [("heat", 0.02, ["hypre", "icc"]), ("heat_in_time", 0.02, ["hypre", "icc"]), ("rubber", 0.06, ["gamg", "gamg-gmres", "mumps"])]:
        tried = {name: run((2, [sys.executable, HERE / "peer_applications.py", work, bench.mesh(h), name])) for name in solvers}
        best = min((name for name in solvers if tried[name].get("converged", 1)), key=lambda name: tried[name]["work"])
        ours, theirs = run((2, [bench.programs / "bench_applications", work, bench.mesh(h)])), tried[best]
        if abs(ours["answer"] / theirs["answer"] - 1) > 1e-4:
            sys.exit(f"the solutions differ: {ours} {theirs}")
        row(f"file to solution, {work} (s)", ours["mesh"] + ours["work"], best, theirs["mesh"] + theirs["work"],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs['iterations']:.0f} iterations")
        row("the same without reading the mesh (s)", ours["work"], best, theirs["work"])


def calculix(bench: Bench) -> None:
    folder = bench.folder / "calculix"
    folder.mkdir(exist_ok=True)
    peer_calculix.write_mesh(folder, "bracket.geo", 0.06)
    for work, steps in [("static", ["*STATIC, SOLVER=SPOOLES", "*STATIC, SOLVER=ITERATIVE CHOLESKY"]), ("modal", ["*FREQUENCY"])]:
        ours = statistics.median_low(peer_calculix.by_milpa(bench.programs / "milpa", folder, work == "modal") for _ in range(bench.repeats))
        theirs, step = min((peer_calculix.by_calculix(folder, step), step) for step in steps)
        miss = max(abs(a / b - 1) for a, b in zip(ours[1], theirs[1], strict=True))
        if miss > 0.01:
            sys.exit(f"the answers differ: {ours} {theirs}")
        row(f"the whole command, {work} (s)", ours[0], "CalculiX", theirs[0], f"{step}; the answers differ by {miss:.1e}")


def contact(bench: Bench) -> None:
    folder = bench.folder / "contact"
    folder.mkdir(exist_ok=True)
    peer_calculix.write_mesh(folder, "ball.geo", 0.0075)
    seconds, (force, peak, unknowns) = statistics.median_low(peer_calculix.hertz_by_milpa(bench.programs / "milpa", folder) for _ in range(bench.repeats))
    theirs, solver = min((peer_calculix.hertz_by_calculix(folder, solver), solver) for solver in ["SPOOLES", "ITERATIVE CHOLESKY"])
    if abs(theirs[1][0] / force - 1) > 0.02:
        sys.exit(f"the forces differ: {force} {theirs}")
    hertz = (24 * force * (1000 / 0.91)**2)**(1 / 3) / math.pi
    row("the whole command, Hertz's sphere (s)", seconds, "CalculiX", theirs[0],
        f"{solver}; {unknowns:.0f} unknowns; the forces differ by {abs(theirs[1][0] / force - 1):.1e}; the peak is {peak / hertz:.3f} of Hertz's")


def coupled(bench: Bench) -> None:
    for work, splits in SPLITS.items():
        reached = run((2, [bench.programs / "bench_coupled", work, 24]))["residual"]
        peer: list[object] = [sys.executable, HERE / "peer_coupled.py", work, 24, reached]
        first = run((2, [*peer, *splits]))
        best = min((split for split in splits if split in first), key=lambda split: first[split])
        ours, theirs = bench.medians((2, [bench.programs / "bench_coupled", work, 24]), (2, [*peer, best]))
        if ours["unknowns"] != theirs["unknowns"] or abs(ours["answer"] / theirs[f"{best} answer"] - 1) > 1e-2:  # each cuts the cubes its own way
            sys.exit(f"the solutions differ: {ours} {theirs}")
        row(f"setup + solve, {work} (s)", ours["solver"], best, theirs[best],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs[f'{best} iterations']:.0f} iterations")
        growth(work, *(run((2, [bench.programs / "bench_coupled", work, n])) for n in (16, 34)))


def growth(work: str, small: Figures, large: Figures) -> None:
    row(f"{work}, iterations at {small['unknowns']:.0f}", small["iterations"], f"at {large['unknowns']:.0f}", large["iterations"],
        f"{small['solver']:.3g} and {large['solver']:.3g} s")


def families(bench: Bench) -> None:
    def job(work: str, h: float) -> Job:
        return 2, [bench.programs / "bench_families", work, bench.mesh(h)]

    for work, coarse, fine in [("penalty", 0.06, 0.027), ("maxwell", 0.04, 0.018)]:
        peer: Job = (2, [sys.executable, HERE / "peer_families.py", work, bench.mesh(fine)])
        ours, theirs = bench.medians(job(work, fine), peer)
        if ours["unknowns"] != theirs["unknowns"]:
            sys.exit(f"{work}: the two have different unknowns")
        row(f"assembly, {work} (s)", ours["assemble"], "DOLFINx", theirs["assemble"])
        row("the same with the partitioning (s)", ours["partition"] + ours["assemble"], "DOLFINx", theirs["partition"] + theirs["assemble"])
        growth(work, run(job(work, coarse)), ours)
    growth("ten modes", run(job("modes", 0.031)), run(job("modes", 0.0135)))


def mfem(bench: Bench) -> None:
    peer, libraries = bench.mfem / "bin/peer_mfem", bench.mfem / "lib"
    subprocess.run([bench.mfem / "bin/g++", "-O3", "-march=native", HERE / "peer_mfem.cpp", f"-I{bench.mfem}/include", f"-L{libraries}",
                    "-lmfem", "-lHYPRE", "-lmetis", "-lmpi", "-o", peer], check=True)
    for work, n in [("maxwell", 40), ("hdiv", 32)]:
        ours, theirs = bench.medians((2, [bench.programs / "bench_vector_fields", work, n]), (2, [peer, work, n]))
        if ours["unknowns"] != theirs["unknowns"] or abs(ours["energy"] / theirs["energy"] - 1) > 1e-2:  # each cuts the cubes its own way
            sys.exit(f"the solutions differ: {ours} {theirs}")
        row(f"space to solution, {work} (s)", ours["whole"], "MFEM", theirs["whole"],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs['iterations']:.0f} iterations")


def waves(bench: Bench) -> None:
    program, script = bench.programs / "bench_waves", HERE / "peer_waves.py"
    peer: list[object] = [bench.complex / "bin/python3", "-B", script, "helmholtz", 24]
    best = min(("MUMPS", "ILU", "shifted-ILU", "shifted-GAMG"), key=lambda solver: run((2, [*peer, solver]))["whole"])
    helmholtz = bench.medians((2, [program, "helmholtz", 24]), (2, [*peer, best]))
    euler = bench.medians((2, [program, "euler", 128]), (2, [sys.executable, "-B", script, "euler", 128]))
    for (ours, theirs), tolerance in ((helmholtz, 1e-3), (euler, 1e-9)):  # each cuts the cubes its own way
        if ours["unknowns"] != theirs["unknowns"] or abs(ours["energy"] / theirs["energy"] - 1) > tolerance:
            sys.exit(f"the solutions differ: {ours} {theirs}")
    ours, theirs = helmholtz
    row("space to solution, complex Helmholtz (s)", ours["whole"], "DOLFINx", theirs["whole"],
        f"{ours['unknowns'] / 2:.0f} complex unknowns; {ours['iterations']:.0f} iterations, and {theirs['iterations']:.0f} with {best}")
    ours, theirs = euler
    row("an explicit step of a gas (ms)", 1e3 * ours["step"], "DOLFINx", 1e3 * theirs["step"], f"{ours['unknowns']:.0f} unknowns")


def dealii(bench: Bench) -> None:
    program, peer = bench.programs / "bench_orders", bench.programs / "bench_orders_peer"
    for order, n in [(1, 128), (2, 64), (4, 32)] if peer.exists() else []:
        ours, theirs = bench.medians((2, [program, order, n]), (2, [peer, order, n]))
        if ours["unknowns"] != theirs["unknowns"] or abs(ours["energy"] / theirs["energy"] - 1) > 1e-7:
            sys.exit(f"the solutions differ: {ours} {theirs}")
        row(f"space to solution, order {order} (s)", ours["whole"], "deal.II", theirs["whole"],
            f"{ours['unknowns']:.0f} unknowns; {ours['iterations']:.0f} and {theirs['iterations']:.0f} iterations")
    if not peer.exists():
        print("(no deal.II is installed for this MPI, so it is left out)")
    box, curved = bench.medians((2, [program, 4, 32]), (2, [program, 4, bench.mesh(0.036, "elbow")]))
    row("order 4 on the box, an unknown (us)", 1e6 * box["whole"] / box["unknowns"], "curved", 1e6 * curved["whole"] / curved["unknowns"],
        f"{curved['unknowns']:.0f} unknowns; {box['iterations']:.0f} and {curved['iterations']:.0f} iterations")


def adaptive(bench: Bench) -> None:
    peer = bench.programs / "bench_orders_peer"
    for order, unknowns in [(1, 1_000_000), (2, 1_000_000)] if peer.exists() else []:
        ours, theirs = bench.medians((2, [bench.programs / "bench_adaptive", order, unknowns]), (2, [peer, order, "adaptive", unknowns]))
        if abs(ours["unknowns"] / theirs["unknowns"] - 1) > 0.01 or abs(ours["energy"] / theirs["energy"] - 1) > 1e-6:
            sys.exit(f"the solutions differ: {ours} {theirs}")
        counts = ", ".join(f"{value:.0f}" for key, value in ours.items() if key.startswith("iterations_"))
        row(f"all rounds of adaptation, order {order} (s)", ours["whole"], "deal.II", theirs["whole"],
            f"{ours['unknowns']:.0f} unknowns; iterations {counts}; the peer's last {theirs['iterations']:.0f}")


def reproducible(bench: Bench) -> None:
    for physics, order, h in CASES:
        command = bench.bracket(2, physics, order, h)[1]
        plain, same = bench.medians((2, command), (2, [*command, "reproducible"]))
        for ranks in (1, 3, 7):
            other = run((ranks, [*command, "reproducible"]))
            if any(other[key] != same[key] for key in ("energy", "residual", "iterations")):
                sys.exit(f"{ranks} ranks give other bits than 2: {other} {same}")
        row(f"setup + solve, {physics} P{order} (s)", plain["solver"], "reproducible", same["solver"],
            f"{plain['iterations']:.0f} and {same['iterations']:.0f} iterations; the same bits on 1, 2, 3 and 7 ranks")


def matrix_free(bench: Bench) -> None:
    free, assembled = bench.medians(*((2, [bench.programs / "bench_families", work, 24]) for work in ("free", "assembled")))
    if abs(free["energy"] / assembled["energy"] - 1) > 1e-6:
        sys.exit("the matrix-free solve has another answer")
    row("matrix-free product, order 4 (ms)", 1e3 * free["product"], "assembled", 1e3 * assembled["product"], f"{free['unknowns']:.0f} unknowns")
    row("its setup + solve (s)", free["solver"], "assembled", assembled["solver"], f"{free['iterations']:.0f} and {assembled['iterations']:.0f} iterations")
    row("its peak memory (MB)", free["peak_mb"], "assembled", assembled["peak_mb"])


def refinement(bench: Bench) -> None:
    path = bench.mesh(0.02)
    ours, theirs = bench.medians((2, [bench.programs / "bench_refinement", path]), (2, [sys.executable, HERE / "peer_refinement.py", path]))
    row("two refinements with rebalancing (s)", ours["refine"], "DOLFINx", theirs["refine"],
        f"{ours['cells']:.0f} and {theirs['cells']:.0f} cells; the fuller rank has {ours['imbalance']:.2f} times its share")


def aztec(bench: Bench) -> None:
    if not (bench.programs / "bench_stencil_peer").exists():
        print("(no AztecOO is installed for this MPI, so Aztec's methods are left out)")
        return
    ours, theirs = bench.medians((2, [bench.programs / "bench_stencil"]), (2, [bench.programs / "bench_stencil_peer"]))
    names = [name for name in ours if f"{name} iterations" in ours]
    for name in names:
        row(f"{name} (s)", ours[name], "AztecOO", theirs[name], f"{ours[f'{name} iterations']:.0f} and {theirs[f'{name} iterations']:.0f} iterations")
    our_mean, their_mean = (statistics.geometric_mean(side[name] for name in names) for side in (ours, theirs))
    row("their geometric mean (s)", our_mean, "AztecOO", their_mean)
    row("AZ_matvec_mult (ms)", 1e3 * ours["product"], "AztecOO", 1e3 * theirs["product"])


def speedup(bench: Bench) -> None:
    for physics, order, h in CASES:
        two, one = bench.medians(bench.bracket(2, physics, order, h), bench.bracket(1, physics, order, h))
        row(f"two ranks, {physics} P{order} (s)", two["assemble"] + two["solver"], "one rank", one["assemble"] + one["solver"])


def size(bench: Bench) -> None:
    small, large = bench.medians(bench.bracket(2, *CASES[0]), bench.bracket(2, *CASES[0], 1))
    times = large["unknowns"] / small["unknowns"]
    peer = f"{large['unknowns'] / 1e6:.1f} million"
    row("file to solution, scaled by size (s)", whole(small), peer, whole(large) / times)
    row("assembly + setup + solve, likewise (s)", small["assemble"] + small["solver"], peer, (large["assemble"] + large["solver"]) / times)
    row("peak memory, likewise (MB)", small["peak_mb"], peer, large["peak_mb"] / times)
    row("iterations", small["iterations"], peer, large["iterations"])


def checkpoint(bench: Bench) -> None:
    (f,) = bench.medians((2, [bench.programs / "bench_checkpoint", bench.mesh(0.01), bench.folder]))
    row("CG + Jacobi iteration (ms)", 1e3 * f["iteration"], "reproducible", 1e3 * f["reproducible_iteration"])
    row("plain write and sync (ms)", 1e3 * f["plain"], "checkpoint", 1e3 * f["checkpoint"],
        f"the first takes {f['first_checkpoint']:.2f} s for {f['file_mb']:.0f} MB; a rank's peak grows by "
        f"{f['extra_mb_least']:.0f} to {f['extra_mb_most']:.0f} MB")


def messages(bench: Bench) -> None:
    print("\nPoisson P1, the most on any rank: messages / kB / partners / collectives")
    print(f"{'ranks':>5}{'unknowns':>10}{'iterations':>12}{'neighbours':>12}{'peak / median':>15}{'read and partition':>28}"
          f"{'transform and assembly':>28}{'setup + solve':>28}")
    for ranks, h in [(2, 0.01), (8, 0.01), (64, 0.01), (8, 0.02)]:
        (f,) = bench.medians(bench.bracket(ranks, "poisson", 1, h), repeats=1)
        counts = "".join(f"{f[p + '_messages']:.0f} / {f[p + '_bytes'] / 1e3:.0f} / {f[p + '_partners']:.0f} / {f[p + '_collectives']:.0f}".rjust(28)
                         for p in ("read", "assemble", "solver"))
        print(f"{ranks:>5}{f['unknowns']:>10.0f}{f['iterations']:>12.0f}{f['neighbors']:>12.0f}"
              f"{f['largest_peak_mb'] / f['median_peak_mb']:>15.2f}{counts}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (brackets, applications, calculix, contact, forms, matrices, direct, coupled, families, mfem, waves, dealii, adaptive, reproducible, matrix_free, refinement, product, aztec, speedup, size, checkpoint, messages)}
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("environments", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (all)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each program (3)")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    bench = Bench(arguments.build.resolve(), arguments.environments.resolve(), arguments.repeats)
    print(f"{'work':<42}{'Milpa':>9}  {'against':<21}{'ratio':>7}")
    for name in arguments.parts or parts:
        parts[name](bench)


if __name__ == "__main__":
    main()
