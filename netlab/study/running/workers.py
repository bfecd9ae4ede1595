"""Where fits run: in this process, in local worker processes, or on a Dask cluster.

Each gives back records as they finish, in any order. A worker that dies is replaced. A fit that
kills every worker it is given to is recorded as failed.
"""

import contextlib
import functools
import itertools
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeAlias

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

import netlab
from netlab._base.errors import InputError
from netlab.study.running.fitting import Job, attempt, warm_up
from netlab.study.storage.store import Record

Workers: TypeAlias = Callable[[Sequence[Job]], Generator[Record, None, None]]

DIED = "The worker died during this fit, more than once. It may have run out of memory."


@contextlib.contextmanager
def workers(
    jobs: int | None, scheduler: str | None, notice: Callable[[str], None]
) -> Iterator[Workers]:
    """A function that runs fits, on `scheduler` if there is one, and else on `jobs` cores."""
    if scheduler is not None and jobs is not None:
        raise InputError("With a scheduler, its workers set the number of jobs. Leave jobs out.")
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    if scheduler is None:
        yield functools.partial(_locally, cores=jobs or joblib.cpu_count(), notice=notice)
    else:
        with _client(scheduler) as client:
            yield functools.partial(_on_dask, client=client, notice=notice)


def _locally(
    jobs: Sequence[Job], cores: int, notice: Callable[[str], None]
) -> Generator[Record, None, None]:
    warm_up(_kinds(jobs), notice)
    if cores == 1:
        yield from map(attempt, jobs)
        return
    waiting = {job.address: job for job in jobs}
    while waiting:
        try:
            for record in _in_pool(list(waiting.values()), cores):
                del waiting[record.condition, record.replicate]
                yield record
        except TerminatedWorkerError:
            notice("A worker died. Running the fits that were under way one at a time.")
            for address in list(itertools.islice(waiting, cores)):
                job = waiting.pop(address)
                try:
                    yield from _in_pool([job], cores)
                except TerminatedWorkerError:
                    yield Record(*address, error=DIED)


def _in_pool(jobs: Sequence[Job], cores: int) -> Generator[Record, None, None]:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            cores, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    records = pool(joblib.delayed(_attempt_for)(os.getpid(), job) for job in jobs)
    try:
        for record in records:  # noqa: UP028, since `yield from` would close it, with a warning.
            yield record
    except TerminatedWorkerError:
        raise
    except (BrokenProcessPool, pickle.PicklingError) as error:
        raise _cannot_travel(error) from error
    finally:
        with warnings.catch_warnings(action="ignore"):
            records.close()


def _cannot_travel(error: BaseException) -> InputError:
    cause = str(error.__cause__ or error).strip("'\"\n ").rpartition("\n")[2]
    return InputError(
        f"The study cannot be sent to workers ({cause}). Put your designs and functions in a file "
        'and name them as "FILE.py:NAME", or run with one job.'
    )


def _attempt_for(parent: int, job: Job) -> Record:
    if parent != os.getpid() and os.name == "posix":
        _end_with(parent)
    return attempt(job)


@functools.cache
def _end_with(parent: int) -> None:
    """See that this worker does not outlive a run that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _kinds(jobs: Sequence[Job]) -> list[Job]:
    """One job for each condition: between them, they need all the code that any job does."""
    return list({job.condition.key: job for job in jobs}.values())


@contextlib.contextmanager
def _client(scheduler: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it: pip install "netlab-epi[dask]"'
        ) from None
    connect: Any = distributed.Client
    try:
        client = connect(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). "
            "Give the address that it printed, such as tcp://HOST:8786."
        ) from None
    with client:
        yield client


def _on_dask(
    jobs: Sequence[Job], client: Any, notice: Callable[[str], None]
) -> Generator[Record, None, None]:
    import distributed

    if not client.nthreads():
        notice("Waiting for a worker to join the scheduler.")
        client.wait_for_workers(1)
    _prepare_hosts(client, _kinds(jobs))
    waiting, running = iter(jobs), dict[Any, Job]()
    finished: Any = distributed.as_completed(loop=client.loop)  # type: ignore[no-untyped-call]
    room, counted = 0, -float("inf")
    try:
        while True:
            if time.monotonic() > counted + 5:  # Workers come and go.
                room, counted = 4 * sum(client.nthreads().values()) + 1, time.monotonic()
            for job in itertools.islice(waiting, max(room - len(running), 0)):
                future = client.submit(_packed(attempt, job), pure=False)
                running[future] = job
                finished.add(future)
            if not running:
                return
            future = next(finished)
            job = running.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield Record(*job.address, error=DIED)
    except (OSError, distributed.CancelledError) as error:
        raise InputError(
            f"Lost the Dask scheduler ({error}). Stored fits are safe. Run the same command again."
        ) from None
    finally:
        for future in running:
            future.release()


def _prepare_hosts(client: Any, jobs: Sequence[Job]) -> None:
    """Check each worker's netlab, and compile once on each machine."""

    def version() -> str | None:  # Local, so that it reaches a worker that lacks netlab.
        try:
            return str(__import__("netlab").__version__)
        except ImportError:
            return None

    versions = client.run(version, on_error="ignore")
    for address, found in versions.items():
        if found != netlab.__version__:
            raise InputError(
                f"The worker at {address} has {f'netlab {found}' if found else 'no netlab'}, and "
                f"this is netlab {netlab.__version__}. Install the same version on every worker."
            )
    one_per_host = {address.rpartition(":")[0]: address for address in versions}
    options = {"allow_other_workers": True, "pure": False}
    try:
        task = _packed(warm_up, jobs)
        client.gather([client.submit(task, workers=[w], **options) for w in one_per_host.values()])
    except (ImportError, AttributeError, TypeError, pickle.PicklingError) as error:
        raise _cannot_travel(error) from error


def _packed(function: Callable[[Any], Any], argument: Any) -> Callable[[], Any]:
    """A task that only a worker unpacks, so that the scheduler needs no netlab and no plug-in."""
    import cloudpickle

    content = cloudpickle.dumps((function, argument))

    def netlab_fit() -> Any:
        function, argument = pickle.loads(content)
        return function(argument)

    return netlab_fit
