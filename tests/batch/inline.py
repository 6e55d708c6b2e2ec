from napari_convex.batch.job import attempt


def run_inline(jobs, workers, done):
    """Stands in for the worker processes, which are slow to start and see no monkeypatch."""
    for position, job in enumerate(jobs):
        done(position, attempt(job))
