"""Association's kernels are only reached through searches, where a small error hides. So each has a test."""

import ast

from tests.support import ROOT

SOURCES = (
    "orbit/association/**/*.py",
    "orbit/iod/*.py",
    "orbit/estimation/square_root.py",
    "orbit/measurements/attributables.py",
    "orbit/measurements/residuals.py",
    "orbit/dynamics/mean_theory.py",
    "orbit/dynamics/secular_drift.py",
    "orbit/vectors.py",
)


def nodes(pattern):
    return [node for path in ROOT.glob(pattern) for node in ast.walk(ast.parse(path.read_bytes()))]


def kernels(pattern):
    functions = [node for node in nodes(pattern) if isinstance(node, ast.FunctionDef)]
    return {each.name for each in functions if any("kernel" in ast.unparse(d) for d in each.decorator_list)}


def test_a_test_calls_each_kernel_by_name():
    calls = [node.func for node in nodes("tests/orbit/**/test_*.py") if isinstance(node, ast.Call)]
    called = {ast.unparse(each).rpartition(".")[2] for each in calls}
    for pattern in SOURCES:
        assert kernels(pattern), f"{pattern} has no kernels any more"
        assert kernels(pattern) - called == set(), pattern
