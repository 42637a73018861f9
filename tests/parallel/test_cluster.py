"""A cluster of two worker processes, which the tests start on loopback."""

import os
import signal
import socket
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from helpers import block_means, planted_counts, same_partitions

import mwcluster as mw
from mwcluster.cli import main

X, LABELS = planted_counts((24, 18, 12))


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def too_large(monkeypatch):
    """No chunked data counts as small enough to gather."""
    monkeypatch.setattr("mwcluster.base.limits._SMALL_BYTES", 0)


def counted(x, reads):
    """A Dask array of one chunk for each half of x, which notes each time that one is read."""
    return da.from_array(x, (len(x) // 2, -1, -1)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=np.empty((0, 0, 0))
    )


def test_a_small_array_is_read_twice_and_then_fitted_in_memory():
    reads = []
    assert same_partitions(mw.fit(counted(X, reads), random_state=0).labels, LABELS)
    assert len(reads) == 2 * 2


def test_the_default_call_reads_a_large_array_at_most_forty_times(too_large):
    made, reads = mw.simulate.block_tensor((80, 70, 65), (3, 4, 2), 5, random_state=0), []
    result = mw.fit(counted(made.data, reads), random_state=0)
    assert same_partitions(result.labels, made.labels) and len(reads) <= 2 * 40
    np.testing.assert_allclose(result.core, block_means(made.data, result.labels))


def test_an_adaptive_cluster_may_start_with_no_workers():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=0, **options) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        assert mw.fit(X, "block", scheduler=cluster, n_clusters=3).n_clusters == (3, 3, 3)


@pytest.mark.parametrize("method", ["block", "hopca", "tau", "coco"])
def test_chunked_data_gives_the_labels_of_data_in_memory(client, method, too_large):
    x = X // 12 + np.random.default_rng(0).poisson(
        1, X.shape
    )  # noisy, so that agreement is no given
    options = {"block": {"n_clusters": 3}, "hopca": {"n_components": 2}, "tau": {"n_init": 2}}.get(
        method, {}
    )
    here = mw.fit(x, method, random_state=0, **options)
    there = mw.fit(
        da.from_array(x, (12, 9, -1)), method, random_state=0, scheduler=client, **options
    )
    assert same_partitions(there.labels, here.labels)
    np.testing.assert_allclose(there.fitted(), here.fitted(), atol=1e-6)


def test_a_partitioned_table_gives_the_labels_of_the_whole(client, tmp_path, too_large):
    cells, values = mw.simulate.count_tensor((40, 30, 20), 3, 3000, random_state=0).data.entries()
    frame = pd.DataFrame(
        {"a": [f"a{i}" for i in cells[0]], "b": cells[1], "c": cells[2], "n": values}
    )
    frame = pd.concat([frame, frame[:500]], ignore_index=True).sample(frac=1, random_state=0)
    dd.from_pandas(frame.reset_index(drop=True), npartitions=3).to_parquet(tmp_path / "x.parquet")
    here = mw.fit(frame, "tau", n_init=2, random_state=0)
    with client.as_current():
        there = mw.fit(
            mw.read(tmp_path / "x.parquet", chunks=True),
            "tau",
            n_init=2,
            random_state=0,
            scheduler=client,
        )
    pd.testing.assert_frame_equal(there.frame("clusters"), here.frame("clusters"))
    assert there.loglik == pytest.approx(here.loglik)


@pytest.mark.parametrize("order", "CF")
def test_files_and_labelled_arrays_stay_in_chunks(tmp_path, order):
    np.save(tmp_path / "x.npy", np.array(X, order=order))
    zarr.create_array(tmp_path / "x.zarr", data=X, chunks=(8, 9, 12))
    labelled = xr.DataArray(X, dims=list("abc")).chunk(a=12)
    for tensor in (
        mw.read(tmp_path / "x.npy", chunks=True),
        mw.read(tmp_path / "x.zarr"),
        mw.as_tensor(labelled),
    ):
        assert tensor.storage == "chunked"
        np.testing.assert_allclose(tensor.margins[1], X.sum(axis=(0, 2)))


def test_coco_on_grouped_slices_says_that_it_approximates():
    with pytest.warns(mw.FitWarning, match="approximation"):
        result = mw.fit(da.from_array(X, (12, -1, -1)), "coco", n_groups=9, random_state=0)
    assert result.diagnostics["approximate"] and same_partitions(result.labels, LABELS)


def test_the_data_is_sent_once_and_the_result_is_the_same(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda data, **options: sent.append(data) or scatter(data, **options)
    )
    there, here = (mw.tune(X, "block", "gap", random_state=0, scheduler=s) for s in (client, None))
    pd.testing.assert_frame_equal(there.frame("tuning"), here.frame("tuning"))
    assert len(sent) == 1


def test_a_worker_killed_in_mid_search_changes_nothing(client, tmp_path):
    marker, owner = str(tmp_path / "killed"), os.getpid()

    class Fatal(mw.Method):
        name = "fatal"
        n_clusters: object = mw.parameters.n_clusters_parameter()

        def solve(self, tensor, rng):
            if self.n_clusters == (3, 2, 3) and os.getpid() != owner and not Path(marker).exists():
                Path(marker).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return mw.Candidate.from_labels(
                tensor, [np.arange(n) % k for n, k in zip(tensor.shape, self.n_clusters)]
            )

    there, here = (mw.fit(X, Fatal, random_state=0, scheduler=s) for s in (client, None))
    assert Path(marker).exists()
    pd.testing.assert_frame_equal(there.frame("tuning"), here.frame("tuning"))


def test_the_command_line_takes_a_scheduler(client, tmp_path, capsys):
    np.save(path := tmp_path / "x.npy", X)
    assert main(["fit", str(path), "--scheduler", client.scheduler.address]) == 0
    assert "3 x 3 x 3" in capsys.readouterr().out


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as ours:  # bound and never listening, so that it is nobody else's
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(mw.InputError, match="Cannot reach the scheduler"):
            mw.fit(X, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
