"""Run jobs on this machine's cores or on a Dask cluster, and yield results as they finish."""

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from rdancova_py.messages import InputError, MissingDependency
from rdancova_py.simulation.workers import end_with

T = TypeVar("T")

CONNECT_SECONDS = 15


def on_cores(work: Callable[..., T], jobs: Sequence[tuple], workers: int | None) -> Iterator[T]:
    import joblib

    count = max(1, min(workers or joblib.cpu_count(), len(jobs)))
    parallel = joblib.Parallel(
        count,
        return_as="generator_unordered",
        batch_size=1,
        initializer=end_with,
        initargs=(os.getpid(),),
    )
    return parallel(joblib.delayed(work)(*job) for job in jobs)


def on_cluster(work: Callable[..., T], jobs: Sequence[tuple], scheduler: str) -> Iterator[T]:
    try:
        import distributed
    except ImportError:
        raise MissingDependency("A Dask cluster needs `pip install distributed`.") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). Check that it runs, and "
            "give its address as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler {scheduler!r} has no workers. Start one."
            ) from None
        # Only a few jobs are out at a time, so memory does not grow with their number.
        waiting = (client.submit(work, *job, pure=False) for job in jobs)
        window = 4 * sum(client.nthreads().values())
        run_options = distributed.as_completed(list(islice(waiting, window)), loop=client.loop)
        for future in run_options:
            yield future.result()
            run_options.update(list(islice(waiting, 1)))
