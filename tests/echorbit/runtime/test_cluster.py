"""Jobs on a dask cluster whose workers cannot see the input files, and that grows, shrinks and dies."""

import os
import shutil
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import echorbit
from echorbit import InputError, InputWarning, Workers
from echorbit.runtime import pools
from echorbit.runtime.sharing import LARGE
from echorbit.runtime.workers import spread
from tests.support import CASES, finals, small

LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    folder = shutil.copytree(CASES, tmp_path_factory.mktemp("cluster") / "private")
    (folder / "finals").write_bytes(finals(0.2, 0.35, range(59_090, 59_100)))
    return folder


@pytest.fixture(scope="module")
def blind(private):
    """Two worker processes, to which nothing in the private folder exists."""

    def hide(folder=str(private)):
        def refuse(event, arguments):
            if event == "open" and str(arguments[0]).startswith(folder):
                raise FileNotFoundError(2, "No such file or directory")

        sys.addaudithook(refuse)

    with LocalCluster(n_workers=2, threads_per_worker=2, **LOCAL) as cluster:
        with Client(cluster, set_as_default=False) as client:
            client.run(hide)
        yield Workers(scheduler=cluster.scheduler_address)


def loaded(private, name, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return echorbit.load_scenario(private / name, {"earth.iers_file": private / "finals", **keys})


def test_the_workers_are_blind(private, blind):
    with pytest.raises(InputError, match="cannot be read"):
        list(spread(echorbit.read_catalogue, [private / "low.tle"], blind, ""))


def test_a_trade(private, blind, monkeypatch):
    monkeypatch.chdir(private)
    vary = {"population.catalogue": ["low.tle", "high.tle"], "seed": [1, 2]}
    rows = echorbit.trade("sweep.toml", vary, workers=blind).rows
    assert [round(each["snr_db"], 1) for each in rows] == [49.2, 49.2, 37.0, 37.0]
    scenario, vary = loaded(private, "radar.toml"), {"dwell.duration_s": [2, 5]}
    rows = echorbit.trade(scenario, vary, workers=blind).rows
    assert (rows, "reason" in rows[0]) == (echorbit.trade(scenario, vary).rows, False)


def test_a_validation_and_a_run(private, blind):
    scenario = loaded(private, "radar.toml", dwell__count=2)
    there, here = (echorbit.validate(scenario, trials=10, level="raw", workers=each) for each in (blind, 1))
    assert there.sample.trials.tobytes() == here.sample.trials.tobytes()
    assert echorbit.run(scenario, workers=blind).to_json() == echorbit.run(scenario).to_json()


def test_a_file_of_echoes(private, blind):
    there, here = (
        echorbit.process_file(private / "echoes.h5", loaded(private, "site.toml"), workers=each)
        for each in (blind, 1)
    )
    assert there.to_json() == here.to_json()


def test_a_dataset_and_its_association(private, blind, tmp_path):
    noise = {"range_m": 20.0, "angle_deg": 0.02}
    scenario = loaded(private, "survey.toml", population__catalogue=private / "catalogue.tle", noise=noise)
    paths = [
        echorbit.dataset(scenario, tmp_path / f"{k}.h5", workers=each).path
        for k, each in enumerate((blind, 1))
    ]
    assert echorbit.read_points(paths[0]).tobytes() == echorbit.read_points(paths[1]).tobytes()
    there, here = (
        echorbit.associate(paths[0], catalogue=private / "object.tle", workers=each) for each in (blind, 1)
    )
    assert (there.to_json(), "90001" in there.object_ids, bool(there.objects)) == (here.to_json(), True, True)


def test_a_large_array_of_the_function_serves_every_task(blind):
    values = np.arange(float(LARGE // 4))
    assert list(spread(values.take, [5, -1, 0], blind, "")) == [5, len(values) - 1, 0]


def test_a_worker_with_other_tables_is_refused(blind, monkeypatch):
    monkeypatch.setattr("stations.iers.VERSION", "0.1")
    with pytest.raises(InputError, match=r"does not have astropy-iers-data 0\.1 installed"):
        echorbit.validate(small(), trials=2, workers=blind)


def test_a_task_that_kills_its_workers():
    keys = LOCAL | {"scheduler_kwargs": LOCAL["scheduler_kwargs"] | {"allowed_failures": 0}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **keys) as cluster,
        pytest.raises(OSError, match="a worker died"),
    ):
        list(spread(os._exit, [1], Workers(scheduler=cluster.scheduler_address), ""))


@pytest.fixture
def threaded(monkeypatch):
    """A cluster within this process, which has one worker of one thread and is quick to change."""
    monkeypatch.setattr(pools, "POLL", 0.05)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **LOCAL
    ) as cluster:
        yield cluster


def after(path, action):
    """Do something in another thread, once a file exists."""

    def wait():
        while not path.exists():
            time.sleep(0.01)
        action()

    (thread := threading.Thread(target=wait, daemon=True)).start()
    return thread


def test_a_cluster_that_grows_is_kept_busy(threaded, tmp_path):
    def meet(number):
        """From the fourth on, tasks end only once six are under way together."""
        (tmp_path / str(number)).touch()
        deadline = time.monotonic() + 20
        while number >= 3 and not (tmp_path / "8").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return time.monotonic() < deadline

    threaded.new_spec["options"]["nthreads"] = 8
    after(tmp_path / "3", lambda: threaded.scale(2))
    assert all(spread(meet, range(9), Workers(scheduler=threaded.scheduler_address), ""))


def slow_task(folder):
    def task(number):
        (folder / str(number)).touch()
        time.sleep(0.1)
        return number

    return task


def test_a_cluster_that_loses_every_worker_says_so_and_goes_on(threaded, tmp_path, monkeypatch):
    warn, said = pools.warn_of_input, threading.Event()

    def warn_after_the_last_task(message):
        time.sleep(0.5)  # a task runs in this same process, and would catch the warning as its own
        warn(message)
        said.set()

    def lose_and_regain():
        threaded.scale(0)
        said.wait(20)
        threaded.scale(1)

    monkeypatch.setattr(pools, "warn_of_input", warn_after_the_last_task)
    after(tmp_path / "1", lose_and_regain)
    with pytest.warns(InputWarning, match="waiting for workers"):
        done = list(spread(slow_task(tmp_path), range(15), Workers(scheduler=threaded.scheduler_address), ""))
    assert done == list(range(15))


def test_a_scheduler_that_goes_and_one_that_is_not_there(threaded, tmp_path, monkeypatch):
    where, closing = Workers(scheduler=threaded.scheduler_address), after(tmp_path / "1", threaded.close)
    with pytest.raises(ConnectionError, match="has gone"):
        list(spread(slow_task(tmp_path), range(1000), where, ""))
    closing.join()
    monkeypatch.setattr(pools, "_TIMEOUT", 1)
    with pytest.raises(InputError, match="no dask scheduler answers"):
        list(spread(abs, [1], where, ""))


def test_a_scheduler_with_no_workers(monkeypatch):
    monkeypatch.setattr(pools, "_TIMEOUT", 1)
    with LocalCluster(n_workers=0, **LOCAL) as cluster, pytest.raises(InputError, match="has no workers"):
        list(spread(abs, [1], Workers(scheduler=cluster.scheduler_address), ""))
