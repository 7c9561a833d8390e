"""Compiling a command's kernels before it needs them, in several processes side by side.

`kernels.json` lists them, and `python -m training.kernel_list` rewrites it. A kernel that is not
listed, or that fails here, is compiled at its first call all the same.
"""

import gc
import json
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from typing import IO, cast

from mlscore.jit import JIT_IS_OFF
from mlscore.jit.cache import kernel_file
from mlscore.jit.signatures import Described, numba_type

logger = logging.getLogger(__name__)

LIST = Path(__file__).with_name("kernels.json")
_MOST_HELPERS = 6  # a round figure: each takes 300 MB, and some seconds to start
_LEAST_MISSING = 4  # kernels; fewer are compiled sooner than a helper starts

Listed = tuple[str, str, Described]  # a kernel's module, its name and its arguments


@cache
def _listed(command: str) -> list[Listed]:
    return list(json.loads(LIST.read_bytes())[command])


def _compile(module: str, name: str, signature: Described) -> None:
    with suppress(Exception):  # the list may be out of date; a true fault shows at the first call
        resolve_name(f"{module}:{name}").compile(tuple(numba_type(signature)))


def compile_ahead(command: str, processes: int) -> None:
    """Compile what the cache lacks of that command's kernels, and log the progress."""
    listed = () if JIT_IS_OFF else _listed(command)
    missing = [each for each in listed if (file := kernel_file(*each)) and not file.exists()]
    if len(missing) < _LEAST_MISSING:
        return
    logger.info("Compiling for this machine, once")
    waiting, finished = SimpleQueue[Listed](), list[Listed]()
    for each in missing:
        waiting.put(each)

    def note(each: Listed) -> None:
        finished.append(each)
        about = {"done": len(finished), "share": len(finished) / len(missing), "of": "kernels"}
        logger.debug("%d kernels done", len(finished), extra=about)

    def feed(helper: "subprocess.Popen[bytes]") -> None:
        orders, replies = cast(IO[bytes], helper.stdin), cast(IO[bytes], helper.stdout)
        with suppress(Empty, OSError):
            each = None
            while replies.readline():
                if each:
                    note(each)
                orders.write(json.dumps(each := waiting.get_nowait()).encode() + b"\n")

    with ThreadPoolExecutor(_MOST_HELPERS) as threads, ExitStack() as helpers:
        feeding = []
        with suppress(OSError):  # no process can be started
            for _ in range(min(processes - 1, _MOST_HELPERS)):
                feeding.append(threads.submit(feed, _helper(helpers)))
        with suppress(Empty):
            while each := waiting.get_nowait():
                _compile(*each)
                note(each)
        for thread in feeding:
            thread.result()


def _helper(until: ExitStack) -> "subprocess.Popen[bytes]":
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(x or os.curdir for x in sys.path)},
    )
    until.enter_context(helper)
    until.callback(helper.kill)
    return helper


if __name__ == "__main__":
    gc.disable()
    print(flush=True)
    for line in sys.stdin:
        _compile(*json.loads(line))
        print(flush=True)
