import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import planted_counts

import mwcluster as mw

X, _ = planted_counts((15, 12, 9))

KILLED_AFTER_THREE_TASKS = """
import os, sys, numpy, mwcluster as mw
from mwcluster.parallel.checkpoint import Checkpoint
put = Checkpoint.put
def put_or_die(self, key, value):
    if len(list(self.folder.glob("*.zip"))) == 3:
        os.kill(os.getpid(), 9)
    return put(self, key, value)
Checkpoint.put = put_or_die
mw.tune(numpy.load("x.npy"), *sys.argv[1:], checkpoint="kept")
"""


@pytest.mark.parametrize(
    ("method", "criterion"),
    [("block", "icl"), ("coco", "ebic"), ("tau", "gap"), ("hopca", "holdout")],
)
def test_a_killed_search_resumes_to_the_same_result(tmp_path, method, criterion):
    np.save(tmp_path / "x.npy", X)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_AFTER_THREE_TASKS, method, criterion], cwd=tmp_path
    )
    assert killed.returncode == -signal.SIGKILL
    kept = {file: file.stat().st_mtime_ns for file in (tmp_path / "kept").glob("*.zip")}
    resumed = mw.tune(X, method, criterion, checkpoint=tmp_path / "kept")
    alone = mw.tune(X, method, criterion, random_state=resumed.params["random_state"])
    pd.testing.assert_frame_equal(resumed.frame("tuning"), alone.frame("tuning"))
    np.testing.assert_allclose(resumed.fitted(), alone.fitted())
    assert len(kept) == 3 and all(file.stat().st_mtime_ns == time for file, time in kept.items())


def test_a_checkpoint_of_another_search_is_refused(tmp_path):
    mw.fit(X, n_clusters=3, random_state=0, checkpoint=tmp_path)
    swapped = X.copy()
    swapped[[0, 3]] = X[[3, 0]]
    for data, options, cause in [
        (swapped, {}, "data"),
        (X, {"n_init": 9}, "settings"),
        (X, {"random_state": 1}, "seed"),
    ]:
        with pytest.raises(mw.InputError, match=f"other {cause}"):
            mw.fit(data, **{"n_clusters": 3, "random_state": 0, **options}, checkpoint=tmp_path)
