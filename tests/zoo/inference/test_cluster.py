import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pytest

import zoo
from tests.zoo.inference.lattice import MODEL, TRUTH, lattice
from zoo.inference.jobs import cluster
from zoo.inference.jobs.cluster import connected

distributed = pytest.importorskip("distributed")

DATA = lattice()
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(*words):
    command = [Path(sys.executable).with_name("dask"), *map(str, words), *LOOPBACK]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file) as process:
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], process


def test_losing_a_worker_changes_no_result(scheduler):
    address, options = scheduler[0], {"progress": False, "resume": False}
    partition = zoo.Partition({area: number // 2 for number, area in enumerate(DATA.areas)}, 2, "mixture")
    here = MODEL.fit(DATA, partition=partition, **options)
    worker = ("worker", address, "--nthreads", 1, "--no-nanny")
    with dask(*worker) as doomed, dask(*worker), distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        interrupted = []

        def kill_in_mid_run(stage, done, total):
            if done and not interrupted:
                interrupted.append(total - done)
                doomed.kill()

        there = MODEL.fit(DATA, partition=partition, client=address, resume=False, progress=kill_in_mid_run)
        assert interrupted[0] > 2 and len(client.nthreads()) == 1
        pd.testing.assert_frame_equal(there.risks(), here.risks(), check_exact=True)
        pd.testing.assert_frame_equal(there.summary(), here.summary(), check_exact=True)

        near, far = (
            zoo.study(DATA, MODEL, parameters=TRUTH, replicates=3, client=c, **options) for c in (None, client)
        )
        pd.testing.assert_frame_equal(far.estimates, near.estimates, check_exact=True)
        pd.testing.assert_frame_equal(far.cells, near.cells, check_exact=True)

        with distributed.get_task_stream(client) as stream:
            spread = MODEL.fit(DATA, client=client, progress=False)
        whole = MODEL.fit(DATA, progress=False)
        assert len(stream.data) > 5
        pd.testing.assert_frame_equal(spread.risks(), whole.risks(), rtol=1e-10)
        pd.testing.assert_series_equal(spread.criteria(), whole.criteria(), rtol=1e-10)


def test_a_scheduler_with_no_workers_or_one_that_dies_is_an_error(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "IDLE_SECONDS", 0.5)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2.0)
    with connected(scheduler[0]) as remote:
        call = remote.submit(abs, -1)
        with pytest.raises(zoo.InputError, match="no workers"):
            call.result()
        scheduler[1].kill()
        scheduler[1].wait()
        with pytest.raises(zoo.InputError, match="was lost"):
            call.result()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(zoo.InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            MODEL.fit(DATA, partition=zoo.Partition("side"), client=address, progress=False, resume=False)


def test_a_local_cluster_listens_on_this_machine_alone_and_is_closed():
    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {link.laddr for process in family for link in process.net_connections() if link.status == "LISTEN"}

    before = listening()
    with connected(1) as local:
        assert local.submit(abs, local.scatter(-2)).result() == 2
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
    assert listening() <= before


@pytest.mark.parametrize("client", [0, True, "here", 1.5])
def test_a_bad_client_is_named(client):
    with pytest.raises(zoo.InputError, match="is not valid"), connected(client):
        pass


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(zoo.InputError, match=r"\[cluster\]"), connected(2):
        pass
