"""Finding and opening the MLflow store."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import platformdirs
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from mlscore.errors import InputError, TrackingError

EXPERIMENT = "mlscore"
_SQLITE = "sqlite:///"


def store_uri(given: str | None) -> str:
    """The option, else MLFLOW_TRACKING_URI, else a SQLite file in the user's data folder."""
    default = platformdirs.user_data_path("mlscore") / "mlflow.db"
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{default}"
    if "://" not in uri and uri.endswith((".db", ".sqlite")):
        uri = f"{_SQLITE}{uri}"
    return (
        f"{_SQLITE}{Path(uri.removeprefix(_SQLITE)).absolute()}" if uri.startswith(_SQLITE) else uri
    )


def without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


class Store:
    def __init__(self, uri: str) -> None:
        self.uri = uri
        self._file = Path(uri.removeprefix(_SQLITE)) if uri.startswith(_SQLITE) else None
        lock: AbstractContextManager[object] = nullcontext()
        if self._file:
            # Two processes that each create the tables at once leave them half made.
            self._file.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(f"{self._file}.lock")
        with lock:
            self.client = MlflowClient(uri, uri)
            self.experiment_id = self._experiment()

    def _experiment(self) -> str:
        if not self.client.get_experiment_by_name(EXPERIMENT):
            # Beside the database, where MLflow would put them in the working folder.
            artifacts = (
                self._file.with_name(f"{self._file.stem}-artifacts").as_uri()
                if self._file
                else None
            )
            with ignore_if_exists():
                self.client.create_experiment(EXPERIMENT, artifacts)
        experiment = self.client.get_experiment_by_name(EXPERIMENT)
        assert experiment is not None
        return str(experiment.experiment_id)


@contextmanager
def ignore_if_exists() -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise


@contextmanager
def open_store(given: str | None) -> Iterator[Store]:
    """Whatever goes wrong with the store meanwhile becomes a TrackingError."""
    uri = store_uri(given)
    try:
        yield Store(uri)
    except InputError:
        raise
    # MLflow lets through the errors of requests, SQLAlchemy and each artifact store's client.
    except Exception as error:
        reason = " ".join(str(error).split())
        if "Max retries exceeded" in reason:
            reason = "the server does not answer"
        raise TrackingError(without_password(f"MLflow at {uri}: {reason[:300]}")) from error
