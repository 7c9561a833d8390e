"""Threads over batches. Kernels and XGBoost release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Protocol, TypeVar

from mlscore.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
# An item that is unpacked or read by the thread or worker that needs it. It is cheap to hand on.
Deferred = Callable[[], Item]
# Where Linux keeps a container's share of the processor, and how it says that there is no limit.
_QUOTAS = {"/sys/fs/cgroup/cpu.max": b"max", "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": b"-1"}


class Mapper(Protocol):
    """A mapper works like `map`. What it is given must pickle, as it may run on other machines."""

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]: ...


def thread_count(threads: int | None) -> int:
    """Count the threads to use, where None means every core that this process may use."""
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads or _cores()


def _may_have_quota() -> bool:
    for path, none in _QUOTAS.items():
        with suppress(OSError):
            return not Path(path).read_bytes().startswith(none)
    return False


@cache
def _cores() -> int:
    if hasattr(os, "sched_getaffinity") and not _may_have_quota():
        return len(os.sched_getaffinity(0))
    import joblib  # noqa: PLC0415 - slow to import, but it knows the limits of containers

    return int(joblib.cpu_count())


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on threads, reading `items` in the calling thread and only a few ahead."""
    yield from map_on(ThreadPoolExecutor(threads), function, items, threads)


def map_on(
    pool: Executor, function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Map in order on a pool of so many workers, and then shut it down."""
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
