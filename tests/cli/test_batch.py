import json
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import time
from dataclasses import replace
from html import escape
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import local_cluster

from napari_convex import Settings
from napari_convex.batch import workers
from napari_convex.batch.job import Job
from napari_convex.batch.options import Options
from napari_convex.batch.results import Results
from napari_convex.cli import console
from napari_convex.kernels import progress as compiled

BATCH = "batch images --workers 1 -o"


@pytest.fixture
def folder(cells):
    return lambda count: [cells(f"images/{k}.tif", seed=k) for k in range(count)]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_a_batch_goes_on_past_bad_files_and_lists_them(cli, cells, folder):
    folder(2)
    odd = "=&b" if sys.platform == "win32" else "=<b>"  # Windows refuses < in a name
    cells(f"images/{odd}.tif", seed=5)
    cells("images/lonely.tif", clicks=None)
    cells("images/cut.tif")
    Path("images/cut.tif").write_bytes(Path("images/cut.tif").read_bytes()[:999])
    run = cli(f"{BATCH} out", 1)
    assert re.search(
        r"2 of 5 images failed:\n  cut.tif: .*cut short.*\n  lonely.tif: No prompt", run.err
    )
    table = pd.read_csv("out/measurements.csv")
    assert table.image.tolist() == ["0.tif"] * 2 + ["1.tif"] * 2 + [f"'{odd}.tif"] * 2
    sheet = Path("out/review.html").read_text("utf-8")
    order = [float(value) for value in re.findall(r'data-confidence="(.*?)"', sheet)]
    assert order == pytest.approx(sorted(table.confidence), abs=1e-6)
    assert ("lonely.tif" in sheet, odd in sheet, escape(odd) in sheet) == (True, False, True)
    cells("images/lonely.tif")
    cells("images/cut.tif")
    assert "10 objects in 5 images (3 done before)" in cli(f"{BATCH} out").out


def test_inputs_with_one_stem_do_not_collide(cli, cells):
    for name in ("a/cells.tif", "b/cells.tif", "b/cells.tiff", "b/other.tif"):
        cells(name, clicks="{stem}.csv")
    assert "clicks or landmarks" in cli("batch a b -o out", 1).err
    cli("batch */*.tif* --clicks {stem}.csv --workers 1 -o out")
    names = sorted(path.name.removesuffix("_labels.tif") for path in Path("out").glob("*.tif"))
    assert names == ["a_cells", "b_cells_tif", "b_cells_tiff", "other"]
    assert pd.read_csv("out/measurements.csv").image.nunique() == 4


def test_prompts_pair_from_a_folder_and_results_are_not_taken_for_images(cli, cells):
    Path("masks").mkdir()
    for name in ("one", "two"):
        tifffile.imwrite(f"masks/{name}.tif", cells(f"{name}.tif", clicks=None) * 10)
    for _ in range(2):
        assert "4 objects in 2 images" in cli("batch **/*.* --labels masks --workers 1 -o .").out
    assert np.unique(tifffile.imread("one_labels.tif")).tolist() == [0, 10, 20]


def test_labels_named_as_their_image_is_are_its_prompt(cli, cells):
    tifffile.imwrite("7_labels.tif", cells("7_image.tif", clicks=None) * 5)
    assert "2 objects in 1 image" in cli("batch . -o out").out
    assert pd.read_csv("out/measurements.csv").label.tolist() == [5, 10]


def test_only_overwrite_replaces_what_other_input_or_a_person_made(cli, cells, folder, contents):
    folder(2)
    cli(f"{BATCH} out")
    before = contents(Path("out"))
    assert "other options" in cli(f"{BATCH} out --channel 0", 1).err
    assert "other images" in cli("batch images/0.tif -o out", 1).err
    Path("out/1_overlay.png").unlink()
    cli(f"{BATCH} out")
    assert contents(Path("out")) == before
    cells("images/1.tif", seed=9)
    assert "1_labels.tif exists, made from other input" in cli(f"{BATCH} out", 1).err
    Path("out/measurements.csv").write_text("my notes", encoding="utf-8")
    assert "has been edited" in cli(f"{BATCH} out", 1).err
    cli(f"{BATCH} out --overwrite")
    assert Path("out/1_work.json").read_bytes() != before["1_work.json"]


@pytest.mark.parametrize("moves", [0, 3, 8, 17])
def test_a_batch_stopped_while_it_publishes_resumes(cli, folder, contents, stopped_after, moves):
    folder(2)
    cli(f"{BATCH} whole")
    with stopped_after(moves):
        cli(f"{BATCH} out", 130)
    cli(f"{BATCH} out")
    assert contents(Path("out")) == contents(Path("whole"))


def test_a_killed_batch_on_two_workers_resumes_to_the_same_files(cli, folder, contents):
    folder(16)
    cli(f"{BATCH} whole")
    command = [
        sys.executable,
        "-m",
        "napari_convex",
        "batch",
        "images",
        "--workers",
        "2",
        "-o",
        "out",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        wait_for(lambda: any(Path("out").glob("*_run.json")) or process.poll() is not None)
        process.kill()
        process.communicate(timeout=60)  # returns only once the workers have closed the pipe too
    assert not Path("out/batch.json").exists()
    assert "done before" in cli(f"{BATCH} out").out
    assert contents(Path("out")) == contents(Path("whole"))


class Deadly:
    """Ends the worker that receives it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.parametrize("processes", [1, 2])
def test_a_job_that_kills_its_process_fails_alone(tmp_path, processes):
    job = Job(tmp_path / "none.tif", {}, Options(), Settings(), Results(tmp_path, "a_"))
    jobs, failures = [job, replace(job, image=Deadly()), job, job], {}
    workers.run_locally(jobs, processes, lambda at, outcome: failures.update({at: outcome.failure}))
    assert ["died" in failures[at] for at in range(4)] == [False, True, False, False]
    assert "does not exist" in failures[3]
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("system", "asked", "most"), [("win32", None, 61), ("win32", 99, 61), ("linux", None, 128)]
)
def test_windows_gets_no_more_processes_than_it_allows(tmp_path, monkeypatch, system, asked, most):
    started = []
    monkeypatch.setattr("dask.system.CPU_COUNT", 128)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(
        workers, "_until_a_crash", lambda jobs, n, done: started.append(n) or jobs.clear() or []
    )
    job = Job(tmp_path / "none.tif", {}, Options(), Settings(), Results(tmp_path, "a_"))
    workers.run_locally([job] * 200, asked, None)
    assert started == [most]


def test_a_job_that_kills_a_worker_of_a_cluster_fails_alone(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Fatal(Results):
        def recover(self):
            os._exit(1)

    job = Job(tmp_path / "none.tif", {}, Options(), Settings(), Results(tmp_path, "a_"))
    jobs, failures = (
        [replace(job, results=Fatal(tmp_path, "b_")) if k == 1 else job for k in range(5)],
        {},
    )
    impatient = {"allowed-failures": 0, "worker-saturation": 99}  # the worker holds every job
    with (
        dask.config.set({f"distributed.scheduler.{k}": n for k, n in impatient.items()}),
        local_cluster(distributed, 1) as cluster,
    ):
        workers.run_on_cluster(
            jobs,
            cluster.scheduler_address,
            lambda at, one: failures.update({at: one.failure}),
            print,
        )
    assert ["died" in failures[at] for at in range(5)] == [False, True, False, False, False]
    assert "does not exist" in failures[4]


def test_a_scheduler_that_does_not_answer_gets_one_line(cli, folder, monkeypatch):
    pytest.importorskip("distributed")
    folder(1)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        run = cli(f"batch images --scheduler tcp://127.0.0.1:{silent.getsockname()[1]} -o out", 1)
    assert run.err.startswith("Error: No dask scheduler answers")
    assert run.err.count("\n") == 1


def test_a_cluster_that_loses_a_worker_gives_the_same_files(cli, folder, contents):
    distributed = pytest.importorskip("distributed")
    folder(12)
    cli(f"{BATCH} whole")

    class Killer(distributed.SchedulerPlugin):
        killed = False

        def transition(self, key, start, finish, *args, worker=None, **kwargs):
            if finish == "memory" and not self.killed:
                self.killed = True
                next(
                    n for n in cluster.workers.values() if n.worker_address == worker
                ).process.process.kill()

    with local_cluster(distributed, 2) as cluster:
        cluster.scheduler.add_plugin(killer := Killer())
        cli(f"batch images --scheduler {cluster.scheduler_address} -o out")
    assert killer.killed
    assert contents(Path("out")) == contents(Path("whole"))


def test_records_that_lack_an_option_or_a_setting_resume_under_its_default(cli, cells, tmp_path):
    cells("images/a.tif")
    cli("batch images --workers 1 -o out")
    for name in ("batch.json", "a_run.json"):
        record = json.loads((tmp_path / "out" / name).read_text(encoding="utf-8"))
        chosen = record.get("input", record)
        del chosen["options"]["mesh"], chosen["settings"]["boundary"]
        del chosen["options"]["model"], chosen["options"]["diameter"]
        (tmp_path / "out" / name).write_text(json.dumps(record), encoding="utf-8")
    for other in ("--mesh stl", "--boundary edge"):
        assert "other options" in cli(f"batch images {other} --workers 1 -o out", status=1).err
    assert "(1 done before)" in cli("batch images --workers 1 -o out").out


class Compiling:
    """Has the worker that receives it begin a kernel."""

    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        return compiled.tell, (f"kernel {self.number}",)


def test_the_command_shows_how_far_its_workers_have_compiled(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compiled, "_begun", set())
    job = Job(tmp_path / "none.tif", {}, Options(), Settings(), Results(tmp_path, "a_"))
    with console.progress("images"):
        job = replace(job, reset=tuple(map(Compiling, range(17))))
        workers.run_locally([job], 1, lambda *_: None)
        wait_for(lambda: compiled.count()[0] == 17)
    lines = capsys.readouterr().err.splitlines()
    assert [line.split(" of about ")[0] for line in lines] == ["8", "16"]
