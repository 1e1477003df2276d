"""How a run stands, read from its folder by another process. Neither the game nor a strategy is loaded."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from distteam.runs.files import DamagedError, read_record, replacing
from distteam.runs.folder import MANIFEST, RECORD, STATUS, PathName, checkpoint_folders, find_run, is_locked
from distteam.runs.progress import Progress


@dataclass(frozen=True)
class Status:
    run: str
    game: str
    opponents: list[int]
    running: bool
    stopped: str | None  # "killed" if the run ended without a word
    progress: Progress | None
    progress_age: float | None  # seconds since it was written
    checkpoint: int | None
    checkpoint_age: float | None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary = asdict(self)
        progress = summary.pop("progress") or dict.fromkeys(Progress.__annotations__)
        return summary | progress


def write_status(folder: Path, progress: Progress, stopped: str | None) -> None:
    with replacing(folder / STATUS, durable=False) as file:
        file.write(json.dumps({"stopped": stopped, "progress": asdict(progress)}, indent=1).encode())


def read_status(run: PathName) -> Status:
    folder = find_run(run)
    record, running = read_record(folder / RECORD), is_locked(folder)
    progress = stopped = progress_age = checkpoint = checkpoint_age = None
    for saved in checkpoint_folders(folder):
        with suppress(DamagedError, OSError):
            manifest = read_record(saved / MANIFEST)
            progress, stopped = _progress_of(manifest), manifest["stopped"]
            checkpoint, checkpoint_age = int(saved.name), _age(saved / MANIFEST)
            progress_age = checkpoint_age
            break
    # This file is not synced, and a run that was only saved or refined has none.
    with suppress(OSError, ValueError, TypeError, KeyError):
        live = json.loads((folder / STATUS).read_bytes())
        progress, stopped, progress_age = Progress(**live["progress"]), live["stopped"], _age(folder / STATUS)
    stopped = None if running else stopped or "killed"
    game, opponents = record["settings"]["game"], record["opponents"]
    return Status(str(folder), game, opponents, running, stopped, progress, progress_age, checkpoint, checkpoint_age)


def _progress_of(manifest: dict[str, Any]) -> Progress:
    lower, upper = manifest["team"]["value"], manifest["opponents"]["value"]
    gap = None if lower is None or upper is None else max(0.0, upper - lower)
    return Progress(manifest["method"], lower, upper, gap, manifest["samples"], manifest["seconds"], 0.0, 0, None, {})


def _age(path: Path) -> float:
    return max(0.0, time.time() - path.stat().st_mtime)
