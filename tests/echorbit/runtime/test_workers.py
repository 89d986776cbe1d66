import os

import pytest
from distributed import LocalCluster

import echorbit
from echorbit import InputError, Workers
from echorbit.runtime import pools
from echorbit.runtime.workers import spread
from tests.support import small


def trials(where):
    return echorbit.validate(
        small(dwell__count=2), trials=10, level="raw", workers=where
    ).sample.trials.tobytes()


def test_local_workers_give_the_same_bytes():
    assert trials(2) == trials(1)


def test_a_dask_cluster_gives_the_same_bytes():
    with LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        assert trials(Workers(scheduler=cluster.scheduler_address)) == trials(1)


def test_a_scheduler_with_no_workers_and_then_none_at_all(monkeypatch):
    monkeypatch.setattr(pools, "_TIMEOUT", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        where = Workers(scheduler=cluster.scheduler_address)
        with pytest.raises(InputError, match="has no workers"):
            list(spread(abs, [1], where, ""))
    with pytest.raises(InputError, match="no dask scheduler answers"):
        list(spread(abs, [1], where, ""))


def test_a_killed_worker_loses_nothing(tmp_path):
    def die_once(number):
        if number == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number

    assert list(spread(die_once, range(12), 2, "")) == list(range(12))
    assert (tmp_path / "died").exists()


def test_bad_input_in_a_worker_keeps_its_message():
    with pytest.raises(InputError, match="needs at least 16"):
        echorbit.validate(small(dwell__duration_s=0.05), trials=200, workers=2)
