"""Opening a recording, with its format told from the content."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from drivers.errors import MyoloopError
from drivers.recording import Recording
from offline.formats.npz import read_npz
from offline.formats.options import ReadOptions
from offline.formats.otb_mat import read_otb_mat
from offline.result import Result
from realtime.session.header import HEADER_FILE, is_session
from realtime.session.reader import read_session

READABLE = "a session folder, an OTBioLab+ .mat export or an .npz file"


def open_recording(path: str | Path, **options: Any) -> Recording:
    """`options` are those of ReadOptions, such as `grid` and `fs`, for files that leave them out."""
    path = Path(path)
    if path.name == HEADER_FILE:
        path = path.parent
    if is_session(path):
        return read_session(path)
    if not path.exists():
        raise MyoloopError(f"{path} does not exist. Check the path.")
    if path.is_dir():
        raise MyoloopError(f"The folder {path} is not a session: it has no {HEADER_FILE}. Give {READABLE}.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise MyoloopError(f"{path} is empty. Copy or export the recording again.")
    if not start.startswith((b"PK", b"MATLAB")):
        raise MyoloopError(f"{path} is not a recording that Myoloop can read. Give {READABLE}.")
    read_options = ReadOptions(**options)
    recording = (read_npz if start.startswith(b"PK") else read_otb_mat)(path, read_options)
    return replace(recording, read_options={k: v for k, v in asdict(read_options).items() if v is not None})


def recording_of(result: Result) -> Recording:
    if not result.recording_path.exists():
        raise MyoloopError(f"This result's recording, {result.recording_path}, has gone. Put it back there.")
    return open_recording(result.recording_path, **result.read_options)
