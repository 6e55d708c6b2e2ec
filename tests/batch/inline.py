from napari_convex.batch.job import attempt


def run_inline(jobs, workers, done):
    """Stands in for the worker processes, which are slow to start and see no monkeypatch."""
    for position, job in enumerate(jobs):
        done(position, attempt(job))


def local_cluster(distributed, size):
    return distributed.LocalCluster(
        n_workers=size,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
