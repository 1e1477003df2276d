"""A private Ray node that lasts as long as one run.

A keeper process starts the node in a session of its own, so that a Ctrl-C or a signal to the driver's group
reaches the driver alone, which still needs the shards for its last checkpoint. When the driver goes, however it goes,
the keeper ends every process of the node and removes its files.
"""

import ctypes
import os
import secrets
import select
import shutil
import signal
import site
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from distteam.memory import free_bytes

# Ray puts sockets about 65 characters below its folder, and a socket's path may have 103.
_LONGEST_TEMP_PATH = 20
_OBJECT_STORE_BYTES = (100_000_000, 2_000_000_000)
_PR_SET_CHILD_SUBREAPER = 36
_LOG = "keeper.log"


class EmbeddedNode:
    """The driver's end of the keeper. The node starts in the background."""

    def __init__(self, cpus: int) -> None:
        self.token = secrets.token_hex(32)
        short = len(tempfile.gettempdir()) <= _LONGEST_TEMP_PATH
        self._folder = Path(tempfile.mkdtemp(prefix="distteam", dir=None if short else "/tmp"))
        # Without this file in its home folder, Ray asks cloud metadata addresses where it is running.
        (self._folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        with (self._folder / _LOG).open("w") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-m", __name__, str(cpus), str(os.getpid())],
                cwd=self._folder,
                env=self._environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
                text=True,
            )

    def address(self) -> str:
        """Wait until the node is up."""
        assert self._keeper.stdout
        if address := self._keeper.stdout.readline().strip():
            return address
        last_lines = (self._folder / _LOG).read_text(errors="replace").strip().splitlines()[-3:]
        raise OSError(f"Ray did not start: {' '.join(last_lines)} --workers 0 runs without Ray.")

    def close(self) -> None:
        self._keeper.terminate()
        self._keeper.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _environment(self) -> dict[str, str]:
        inherited = {name: value for name, value in os.environ.items() if not _names_another_cluster(name)}
        return {
            # What the private home folder would otherwise hide: compiled kernels and the user's own packages.
            "XDG_CACHE_HOME": os.path.expanduser("~/.cache"),
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_ROTATION_MAX_BYTES": "10000000",
            "RAY_worker_niceness": "0",  # By default Ray's actors would yield to every other program.
            **inherited,
            "HOME": str(self._folder),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path),
            "RAY_AUTH_TOKEN": self.token,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Keeps the node on the loopback address.
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        }


def _names_another_cluster(variable: str) -> bool:
    return variable.startswith(("RAY_ADDRESS", "RAY_REDIS", "RAY_AUTH_TOKEN", "RAY_JOB_CONFIG", "RAY_RUNTIME_ENV"))


def _start_node(cpus: int, folder: Path) -> str:
    import ray

    least, most = _OBJECT_STORE_BYTES
    ray.init(
        address="local",
        include_dashboard=False,
        num_cpus=cpus,
        num_gpus=0,
        object_store_memory=min(max(least, free_bytes() // 10), most),
        log_to_driver=False,
        _temp_dir=str(folder),
        _system_config={
            # Ray's records of finished calls would cost time, and memory that grows for hours.
            "task_events_report_interval_ms": 0,
            "enable_metrics_collection": False,
            # Up to this size, a message costs less sent directly than through the object store.
            "max_direct_call_object_size": 1_500_000,
        },
    )
    return str(ray.get_runtime_context().gcs_address)


def _end_descendants() -> None:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()


def _keep(cpus: int, driver: int) -> None:
    folder, replies = Path.cwd(), os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)  # Orphans become our children, so none can hide.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    failed = False
    try:
        print(_start_node(cpus, folder), file=replies, flush=True)
        # A fork of the driver can hold the pipe open, so watch the driver itself too.
        while os.getppid() == driver and not select.select([sys.stdin], [], [], 1.0)[0]:
            pass
    except Exception as error:
        failed = True
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end_descendants()
        if not failed or os.getppid() != driver:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(failed)


if __name__ == "__main__":
    _keep(*map(int, sys.argv[1:]))
