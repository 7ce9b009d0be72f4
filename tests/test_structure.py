"""The rules on how files depend on one another."""

import ast
import graphlib
from pathlib import Path

import uhfmodels
from support.market_data import ROOT

PACKAGE = Path(uhfmodels.__file__).parent
METHODS = ["duration", "volatility", "spread", "unitroot", "markov", "noise", "realized"]
LEVELS = {"_version": 0, "_ext": 0, "base": 1, "ticks": 2, **dict.fromkeys(METHODS, 3)}
LEVELS |= {"batch": 4, "datasets": 4, "report": 5, "__init__": 6, "__main__": 6}
MOST_PRIVATE_ACCESSES = 49


def parsed(folder):
    """The syntax tree of each module, by its dotted name."""
    paths = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): path for path in folder.rglob("*.py")
    }
    return {name: ast.parse(path.read_text("utf-8")) for name, path in paths.items()}


def imported(tree):
    """Every dotted name that a module imports, also inside functions and for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


MODULES = parsed(PACKAGE)


def test_imports_point_one_way():
    for name, tree in MODULES.items():
        owner = name.split(".")[1]
        for used in {target.split(".")[1] for target in imported(tree) if target.startswith("uhfmodels.")}:
            assert used == owner or LEVELS[used] < LEVELS[owner], f"{name} imports {used}"


def test_no_files_import_one_another_in_a_circle():
    def module_of(target):
        parent = target.rpartition(".")[0]
        return next(
            (
                name
                for name in (target, f"{target}.__init__", parent, f"{parent}.__init__")
                if name in MODULES
            ),
            None,
        )

    graph = {
        name: {module_of(target) for target in imported(tree) if target.startswith("uhfmodels.")} - {None}
        for name, tree in MODULES.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_few_objects_read_anothers_private_fields():
    accesses = [
        f"{name}:{node.lineno} {ast.unparse(node)}"
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(accesses) <= MOST_PRIVATE_ACCESSES, "\n".join(accesses)


def test_tests_and_benchmarks_do_not_import_each_other():
    for folder, others in {
        "tests": ("benchmarks",),
        "benchmarks": ("tests",),
        "support": ("tests", "benchmarks"),
    }.items():
        for name, tree in parsed(ROOT / folder).items():
            assert not [target for target in imported(tree) if target.startswith(others)], name
