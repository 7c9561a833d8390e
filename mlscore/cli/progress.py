"""The library's log on stderr: with a bar on a terminal, and as plain lines anywhere else."""

import logging
import os
import sys
import time
from contextlib import suppress
from typing import Any, TextIO

_SECONDS_BETWEEN_LINES = 30.0  # a round figure


def forget(stream: TextIO) -> None:
    """Drop what cannot be written, as Python would try it again at the exit and fail once more."""
    with suppress(OSError):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str) -> None:
    """Print a line on stderr. One that nobody can be told is no reason to lose the results."""
    try:
        print(text, file=sys.stderr)
    except OSError:
        forget(sys.stderr)


class Reporter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None
        self._first: tuple[float, int] | None = None  # the rate leaves out loading and compiling
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "share"):
            about = vars(record)
            self._advance(about["done"], about["share"], about.get("of", "spectra"))
        elif record.levelno >= logging.INFO:
            self._take_down()
            self._first = None  # what follows may be another count
            prefix = "warning: " * (record.levelno >= logging.WARNING)
            say(prefix + record.getMessage())

    def close(self) -> None:
        self._take_down()
        super().close()

    def _advance(self, done: int, share: float, of: str) -> None:
        now = time.monotonic()
        started, already = self._first = self._first or (now, done)
        text = f"{done:,} {of}"
        if done > already and share > 0 and of == "spectra":
            rate = (done - already) / max(now - started, 1e-3)
            minutes, seconds = divmod(round(done * (1 - share) / share / rate), 60)
            text += f", {rate:.0f} a second, {minutes}:{seconds:02} left"
        if sys.stderr.isatty():
            self._bar = self._bar or _new_bar()
            self._bar.update(self._bar.task_ids[0], completed=share, description=text, refresh=True)
        elif now - self._last_line > _SECONDS_BETWEEN_LINES:
            say(text)
            self._last_line = now

    def _take_down(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _new_bar() -> Any:
    from rich import console, progress  # noqa: PLC0415 - `--help` need not wait for it

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}"),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=1.0)
    bar.start()
    return bar
