"""Tasks on a Dask cluster.

What many tasks use is a piece: the function, and within it the trees, the index and so on. A piece
is left with the scheduler under its digest, and a worker fetches it when a task first names it. So
it reaches each worker once, also one that joins late, and no worker's death can lose it.
"""

import functools
import hashlib
import io
import logging
import math
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mlscore.errors import InputError
from mlscore.parallel import Item, Mapper, Result

logger = logging.getLogger(__name__)

# Round figures.
_AHEAD = 3  # tasks in flight for each of the cluster's threads
# A task costs the command a millisecond or two. So it takes as many items as need this long, going
# by the slowest of the latest tasks.
_TASK_SECONDS, _LATEST = 2.0, 6
_MOST_ITEMS, _MOST_BYTES = 32, 2**22  # in a task
_RECOUNT_SECONDS = 1.0  # after which the cluster's threads are counted again
_CONNECT_SECONDS = 15  # for the scheduler to answer
_PATIENCE_SECONDS = 10  # before a wait for workers is reported

# In a worker: the pieces by client, and then by digest.
_held: dict[str, dict[str, Any]] = {}
_fetching = threading.RLock()


@functools.cache
def _code_digest(package: Path) -> str:
    sources = sorted(package.rglob("*.py"), key=Path.as_posix)
    text = b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)
    return hashlib.sha256(text).hexdigest()[:8]


def _release() -> str:
    """Name the version and its code, as two commits may have one version."""
    return f"{version('mlscore')}+{_code_digest(Path(__file__).parents[1])}"


@contextmanager
def cluster_at(address: str | None, pieces: tuple[type, ...]) -> Iterator[Mapper | None]:
    """Give a mapper, or None if there is no address. Objects of those types are pieces."""
    if address is None:
        yield None
        return
    try:
        import distributed  # noqa: PLC0415 - an extra
    except ImportError:
        raise InputError("--scheduler needs Dask: install mlscore[cluster]") from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
    cluster = _Cluster(client, pieces)
    for name in ("distributed.client", "distributed.utils"):  # they would add tracebacks to these
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        yield cluster
    except (distributed.KilledWorker, CancelledError) as error:
        raise InputError(f"the cluster at {address} gave up: {error}") from None
    except ImportError as error:
        raise InputError(f"every worker needs mlscore {_release()}: {error}") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, distributed.core.CommClosedError):
            raise
        raise InputError(f"the scheduler at {address} has gone") from None
    finally:
        cluster.close()


class _Cluster:
    def __init__(self, client: Any, pieces: tuple[type, ...]) -> None:
        self._client, self._pieces, self._version = client, pieces, _release()
        self._digests: dict[int, tuple[object, str]] = {}  # by `id`, which the object keeps its own
        self._published: set[str] = set()
        self._publishing = threading.RLock()
        self._threads, self._counted_at = 1, -math.inf

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        client, pending, seconds = self._client, deque[Any](), deque[float](maxlen=_LATEST)
        job = (self._version, client.id, self._publish(function))

        def finished() -> list[Result]:
            results, spent = self._result(pending.popleft())
            seconds.append(spent / len(results))
            return list(results)

        for bundle in _bundled(map(self._pickled, items), seconds):
            pending.append(client.submit(_work, *job, *bundle, pure=False))
            while len(pending) > _AHEAD * self._thread_count():
                yield from finished()
        while pending:
            yield from finished()

    def _thread_count(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        return self._threads

    def _result(self, future: Any) -> Any:
        has_said = False
        while not future.done():
            with suppress(TimeoutError):
                return future.result(_PATIENCE_SECONDS)
            if not has_said and (has_said := not self._client.nthreads()):
                logger.info("Waiting: the scheduler has no workers")
        return future.result()

    def _pickled(self, value: object) -> bytes:
        def piece(part: object) -> str | None:
            is_piece = isinstance(part, self._pieces) and part is not value
            return self._publish(part) if is_piece else None

        import cloudpickle  # noqa: PLC0415 - comes with Dask, and can send a user's own function

        class Pickler(cloudpickle.Pickler):
            persistent_id = staticmethod(piece)

        Pickler(out := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
        return out.getvalue()

    def _publish(self, piece: object) -> str:
        with self._publishing:
            if id(piece) not in self._digests:
                digest = hashlib.sha256(content := self._pickled(piece)).hexdigest()
                if digest not in self._published:
                    self._client.publish_dataset(content, name=_name(self._client.id, digest))
                    self._published.add(digest)
                self._digests[id(piece)] = piece, digest
            return self._digests[id(piece)][1]

    def close(self) -> None:
        client = self._client
        if client.status == "running":
            with suppress(OSError):
                for digest in self._published:
                    client.unpublish_dataset(_name(client.id, digest))
                client.run(_forget, client.id, on_error="ignore")
        client.close()


def _name(client: str, digest: str) -> str:
    return f"mlscore-{client}-{digest}"


def _bundled(items: Iterable[bytes], seconds: Sequence[float]) -> Iterator[list[bytes]]:
    """Gather items into tasks. `seconds` is kept up to date with what an item takes."""
    bundle: list[bytes] = []
    for item in items:
        bundle.append(item)
        is_long = len(bundle) * max(seconds, default=math.inf) >= _TASK_SECONDS
        if is_long or len(bundle) == _MOST_ITEMS or sum(map(len, bundle)) >= _MOST_BYTES:
            yield bundle
            bundle = []
    if bundle:
        yield bundle


def _work(wanted_version: str, client: str, function: str, *items: bytes) -> tuple[Any, float]:
    """Return the items' results, and the seconds that they took."""
    if client not in _held and (installed := _release()) != wanted_version:
        raise ImportError(f"one has {installed}")
    work, started = _piece(client, function), time.monotonic()
    return [work(_unpickled(client, item)) for item in items], time.monotonic() - started


def _piece(client: str, digest: str) -> Any:
    from distributed import get_client  # noqa: PLC0415 - an extra

    with _fetching:
        held = _held.setdefault(client, {})
        if digest not in held:
            held[digest] = _unpickled(client, get_client().get_dataset(_name(client, digest)))
        return held[digest]


def _unpickled(client: str, content: bytes) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, digest: str) -> Any:
            return _piece(client, digest)

    return Unpickler(io.BytesIO(content)).load()


def _forget(client: str) -> None:
    _held.pop(client, None)
