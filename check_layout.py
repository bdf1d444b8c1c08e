"""Check that imports run one way through the package, lazy and typing ones too. Part of `tasks.py lint`."""

import ast
import graphlib
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent / "src" / "napari_homog"

# Each may import only what stands before it. The two front ends do not import each other.
ORDER = """_version errors runtime imaging solver settings gallery files phases results pipeline runs studies
cli plugin __main__ __init__""".split()  # noqa: SIM905
MOST_LOOSE_MODULES = 4


def module_name(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


def imports(file: Path, modules: "set[str]") -> "set[str]":
    """The modules of the package that a file names, anywhere in it."""
    folder, found = file.relative_to(PACKAGE.parent).parts[:-1], set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = [*(folder[: len(folder) + 1 - node.level] if node.level else ()), node.module or ""]
            paths = [".".join(filter(None, [*base, alias.name])) for alias in node.names]
        else:
            paths = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for top, _, name in (path.partition(".") for path in paths):
            if top == PACKAGE.name:
                found.add(name if name in modules else name.rpartition(".")[0] or "__init__")
    return found


def faults() -> "list[str]":
    files = {module_name(file): file for file in PACKAGE.rglob("*.py")}
    graph = {name: imports(file, set(files)) - {name} for name, file in files.items()}
    if unknown := {name.split(".")[0] for name in files} - set(ORDER):
        return [f"{name} has no place in ORDER" for name in sorted(unknown)]
    found = []
    for name, used in graph.items():
        for other in used:
            own, its = name.split(".")[0], other.split(".")[0]
            if ORDER.index(its) > ORDER.index(own) or (own, its) == ("plugin", "cli"):
                found.append(f"{name} imports {other}, which does not stand before it")
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as circle:
        found.append("These import each other in a circle: " + " <- ".join(circle.args[1]))
    if len(list(PACKAGE.glob("[!_]*.py"))) > MOST_LOOSE_MODULES:
        found.append(f"More than {MOST_LOOSE_MODULES} modules lie loose in the package's root")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
