import gc
import warnings

import numpy as np
import pytest
from hypothesis import settings

import echorbit

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000, 20, 20)  # by default the collector walks numba's large heap again and again


@pytest.fixture(scope="session")
def default_run():
    return echorbit.run()


@pytest.fixture
def no_warnings():
    with warnings.catch_warnings(action="error", category=echorbit.InputWarning):
        yield


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command line in an empty folder, and gives its exit status, output and errors.

    Its reports' figures are made but not painted, which is slow, and is tested through `to_html`. For the
    same reason a trade's map of the sky has only a few cells.
    """
    from echorbit.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    for module in ("studies.trades.sky", "reporting.plots.trade"):
        monkeypatch.setattr(f"echorbit.{module}.AZIMUTHS", np.array([60.0, 180.0, 300.0]))
        monkeypatch.setattr(f"echorbit.{module}.ELEVATIONS", np.array([30.0, 70.0]))

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["echorbit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call
