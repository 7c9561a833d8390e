"""Threads over batches. Kernels and XGBoost release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

from mlscore.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
# An item that is unpacked or read by the thread or worker that needs it. It is cheap to hand on.
Deferred = Callable[[], Item]


class Mapper(Protocol):
    """A mapper works like `map`. What it is given must pickle, as it may run on other machines."""

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]: ...


def thread_count(threads: int | None) -> int:
    """Count the threads to use, where None means every core that this process may use."""
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    if threads:
        return threads
    import joblib  # noqa: PLC0415 - slow to import, but it knows the limits of containers

    return int(joblib.cpu_count())


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on threads, reading `items` in the calling thread and only a few ahead."""
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
