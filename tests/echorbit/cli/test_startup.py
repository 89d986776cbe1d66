"""What a fresh interpreter imports, and so how quickly a command starts."""

import subprocess
import sys

import pytest

import echorbit


def loaded_by(code):
    """The modules that are loaded once `code` has run."""
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    modules = loaded_by("from echorbit.cli import app; app(['--help'], standalone_mode=False)")
    assert "typer" in modules
    assert {"numpy", "pydantic", "numba", "stations", "echorbit.reporting"} & modules == set()


def test_run_imports_no_association_and_draws_only_for_a_page():
    modules = loaded_by(
        "from echorbit.cli import deferred; deferred.folders, deferred.output\n"
        "import echorbit; print(echorbit.Run(()), echorbit.Run(()).to_json())"
    )
    assert "echorbit.reporting.results.run" in modules
    assert [name for name in modules if "association" in name] == []
    assert {"jinja2", "matplotlib", "scipy.stats", "echorbit.reporting.pages.page"} & modules == set()


def test_the_front_door_lists_its_names_and_no_others():
    assert dir(echorbit) == echorbit.__all__ == sorted(echorbit.__all__)
    with pytest.raises(AttributeError, match="runn"):
        echorbit.runn()


def test_a_run_leaves_the_slow_parts_of_its_libraries_alone():
    modules = loaded_by(
        "import echorbit; echorbit.run(echorbit.load_scenario(None, {'dwell.duration_s': 1.0}))"
    )
    slow = {
        "dask",
        *(f"scipy.{each}" for each in ("optimize", "interpolate", "integrate", "ndimage", "sparse")),
    }
    assert slow & modules == set()
