"""Work on this machine's cores, in forked processes where that is safe.

A fifth of a run is Python, which threads must take in turns. A fork has that to itself, and starts
with the model, the kernels and the function, so only the items and the results are pickled.
"""

import ctypes
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mlscore.errors import InputError
from mlscore.parallel import Item, Result, map_in_order, map_on

# Items in all, and for each core, under which forking does not pay. Round figures.
_LEAST_ITEMS, _LEAST_TURNS = 12, 3
_OPENMP = re.compile(rb"/lib[gi]?omp")  # once it has run, it hangs in a fork
_PR_SET_PDEATHSIG = 1  # Linux's number for that setting of `prctl`

_is_allowed = False
_function: Callable[[Any], Any]  # in a fork


def allow_forks() -> None:
    """Say that the process is mlscore's own. Another program's may hold what a fork would break."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def may_fork(cores: int) -> bool:
    return _is_allowed and cores > 1


def map_on_cores(
    function: Callable[[Item], Result], items: Iterable[Item], cores: int
) -> Iterator[Result]:
    """Map as `map_in_order` does. The first items go to threads, to fill caches for the forks."""
    items, least = iter(items), max(_LEAST_ITEMS, _LEAST_TURNS * cores)
    first = list(islice(items, least if may_fork(cores) else 0))
    is_worth_it, items = len(first) == least, chain(first, items)
    del first
    if is_worth_it:
        yield from map_in_order(function, islice(items, cores), cores)
    if not (is_worth_it and (forks := _forks(function, cores))):
        yield from map_in_order(function, items, cores)
        return
    try:
        yield from map_on(forks, _call, items, cores)
    except BrokenExecutor:
        raise InputError(
            "a worker process was killed, perhaps for want of memory: try fewer --threads"
        ) from None


def _forks(function: Callable[[Any], Any], n: int) -> Executor | None:
    """Return None if a lock could be held elsewhere, or the system refuses."""
    from concurrent.futures import ProcessPoolExecutor  # noqa: PLC0415 - slow to import
    from multiprocessing import active_children, get_context  # noqa: PLC0415

    with suppress(OSError, NotImplementedError, BrokenExecutor):
        if threading.active_count() > 1 or _OPENMP.search(Path("/proc/self/maps").read_bytes()):
            return None
        pool = ProcessPoolExecutor(n, get_context("fork"), _start, (function, os.getpid()))
        pool.submit(int).result()
        return pool
    for started in active_children():
        started.kill()
    return None


def _start(function: Callable[[Any], Any], parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    global _function
    _function = function
    for number, handler in (
        (signal.SIGINT, signal.SIG_IGN),
        (signal.SIGHUP, signal.SIG_IGN),
        (signal.SIGTERM, signal.SIG_DFL),  # by which the pool stops the rest if one is killed
    ):
        signal.signal(number, handler)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _call(item: Any) -> Any:
    return _function(item)
