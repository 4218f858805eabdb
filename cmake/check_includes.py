"""check_includes.py [ROOT]: every include names a real file, and none goes against the order of the tree.

A library uses only the libraries named for it, and a subfolder only those to its left. A public header counts as part of the
subfolder with the source of the same name. One without a source stands as high as the highest header that it includes.
So does a header in a folder `templates`, which is installed, and may be included by public ones.
"""
import re
import sys
from pathlib import Path

SUBFOLDERS = {
    "framework": ["core", "parallel", "kernels", "layout", "constraints", "matrix"],
    "assembly": ["elements", "mesh", "search", "selection", "partition", "migration", "construction", "refinement", "spaces",
                 "constraints", "forms", "sums", "offers", "systems", "matrix_free", "problems", "quantities"],
    "solvers": ["iteration", "krylov", "preconditioners", "factorizations", "multigrid", "coupled", "automatic", "nonlinear", "eigen", "time"],
    "io": ["text", "hdf5", "vtk", "meshes", "matrices", "results", "checkpoints", "reports"],
    "apps": ["physics", "cli", "aztec", "examples", "tutorials", "bench"],
}
USES: dict[str, list[str]] = {"framework": [], "assembly": ["framework"], "solvers": ["framework"], "io": ["framework", "assembly", "solvers"],
        "apps": ["framework", "assembly", "solvers", "io"]}
GENERATED = re.compile(r"milpa/milpa\.hpp|\w+\.inc")
C_HEADERS = Path("apps/aztec/include")  # installed as a folder of their own


def is_installed(file: Path) -> bool:
    return len(file.parts) == 2 or (file.parts[0] != "apps" and file.parent.name == "templates")


class Tree:
    def __init__(self, root: Path) -> None:
        self.root = root

    def files(self) -> list[Path]:
        found = (path for top in [*SUBFOLDERS, "tests"] for path in (self.root / top).rglob("*"))
        return sorted(path.relative_to(self.root) for path in found if path.suffix in (".cpp", ".hpp", ".c", ".h"))

    def includes(self, file: Path) -> list[tuple[str, Path | None]]:
        """Each include of the project's own, with the file that it names."""
        names = re.findall(r'^\s*#\s*include\s*(?:<(milpa/[^>]+)>|"([^"]+)")', (self.root / file).read_text(), re.M)
        found: list[tuple[str, Path | None]] = []
        for angled, quoted in names:
            if GENERATED.fullmatch(angled or quoted):
                continue
            places = [Path(re.sub("^milpa/", "", angled.replace("milpa/physics/", "apps/physics/")))] if angled else [file.parent / quoted, C_HEADERS / quoted]
            real = [(self.root / place).resolve().relative_to(self.root) for place in places if (self.root / place).is_file()]
            found.append((angled or quoted, real[0] if real else None))
        return found

    def height(self, file: Path) -> int:
        """The place of a file's subfolder in its library."""
        library, order = file.parts[0], SUBFOLDERS[file.parts[0]]
        if not is_installed(file):
            return order.index(file.parts[1])
        for height, folder in enumerate(order):
            if (self.root / library / folder / f"{file.stem}.cpp").exists():
                return height
        return max((self.height(used) for _, used in self.includes(file) if used and used.parts[0] == library), default=0)

    def fault(self, file: Path, used: Path | None) -> str:
        """What is wrong with an include, or nothing."""
        if used is None:
            return "there is no such file"
        library, other = file.parts[0], used.parts[0]
        if library == "tests":
            return ""
        if other != library and other not in USES[library]:
            return f"{library} does not use {other}"
        sees_public_only = is_installed(file) or (library == "apps" and other != "apps")
        is_private_physics = used.parts[:2] == ("apps", "physics") != file.parts[:2] and len(used.parts) > 3
        if (sees_public_only and not is_installed(used)) or is_private_physics:
            return "that header is private"
        if other == library and self.height(used) > self.height(file):
            return f"{SUBFOLDERS[library][self.height(used)]} stands above {SUBFOLDERS[library][self.height(file)]}"
        return ""

    def faults(self) -> list[str]:
        files = self.files()
        strays = [f"{file}: its subfolder has no place in the order" for file in files
                  if file.parts[0] != "tests" and len(file.parts) > 2 and file.parts[1] not in SUBFOLDERS[file.parts[0]]]
        return strays or [f"{file}: includes {name}, but {fault}" for file in files for name, used in self.includes(file)
                          if (fault := self.fault(file, used))]


if __name__ == "__main__":
    faults = Tree(Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1]).resolve()).faults()
    sys.exit("\n".join(faults) or None)
