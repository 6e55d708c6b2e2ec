"""A slide is split among the workers, and resumed."""

import subprocess
import sys
import time
from functools import wraps
from pathlib import Path

import pandas as pd
import pytest
from slides import assert_each_once, strip, write_ome_tiff

from napari_convex.batch.slides import Slide


def test_a_killed_slide_goes_on_on_a_cluster_and_gives_the_same_table(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    pixels, centres = strip()
    write_ome_tiff(Path("a.ome.tif"), pixels)
    tasks, answer = [], Slide.answer
    counted = wraps(answer)(lambda *k: tasks.append(k[1]) or answer(*k))
    monkeypatch.setattr(Slide, "answer", counted)
    cli("segment a.ome.tif --auto --workers 1 -o whole")
    table, total = pd.read_csv("whole/a_measurements.csv"), len(tasks)
    assert_each_once(table[["centroid_y", "centroid_x"]].to_numpy() / 0.5, centres)

    def kept():
        return [k for k in Path("out").glob(".*-tiles/*/*") if not k.name.startswith(".")]

    line = "-m napari_convex segment a.ome.tif --auto --workers 2 -o out"
    with subprocess.Popen([sys.executable, *line.split()], stdout=subprocess.PIPE) as process:
        while len(kept()) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
        process.communicate(timeout=60)  # returns only once the workers have closed the pipe too
    assert not Path("out/a_run.json").exists()
    damaged, *whole = kept()
    damaged.write_bytes(damaged.read_bytes()[:50])

    tasks.clear()
    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        cli(f"batch a.ome.tif --auto --scheduler {cluster.scheduler_address} -o out")
        assert all(worker.state.executed_count > 0 for worker in cluster.workers.values())
    assert len(tasks) == total - len(whole)
    pd.testing.assert_frame_equal(pd.read_csv("out/a_measurements.csv"), table)
    assert not kept()
