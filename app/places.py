"""Where things are saved unless the user says otherwise."""

import re
from datetime import datetime
from pathlib import Path

from platformdirs import user_documents_path

WINDOWS_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def data_folder() -> Path:
    return user_documents_path() / "Myoloop"


def safe_name(text: str) -> str:
    """A file name that every system accepts, and that cannot lead out of its folder."""
    name = re.sub(r"[^\w-]+", "_", text)
    return f"{name}_" if not name or WINDOWS_DEVICE_NAMES.fullmatch(name) else name


def new_session_folder(parent: Path, subject: str) -> Path:
    return parent / safe_name(subject) / datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
