import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest


@pytest.fixture
def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def serve(tmp_path, free_port):
    """Starts `python -m ...` as a server on loopback, and gives its address once it answers."""
    address = f"http://127.0.0.1:{free_port}"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }

    def start(*arguments):
        command = [sys.executable, "-m", *map(str, arguments), "--port", str(free_port)]
        log = cleanup.enter_context((tmp_path / "server.log").open("w"))
        server = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        cleanup.callback(server.wait)
        cleanup.callback(os.killpg, server.pid, signal.SIGKILL)
        for _ in range(600):
            try:
                urllib.request.urlopen(f"{address}/health", timeout=5).close()
                return address
            except OSError:
                if server.poll() is not None:
                    break
                time.sleep(0.2)
        pytest.fail((tmp_path / "server.log").read_text())

    with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        patch.setenv("no_proxy", "127.0.0.1")
        yield start
