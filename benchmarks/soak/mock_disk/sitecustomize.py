"""With this folder on PYTHONPATH, a Python process sees the folder MOCK_DISK as a disk that misbehaves on request.

The requests are files beside it: `stalled`, `full`, and `free`, which holds a number of bytes.
"""

import errno
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

ROOT = Path(os.environ["MOCK_DISK"])
real_write, real_fsync, real_usage = os.write, os.fsync, shutil.disk_usage


def holds(request: str, descriptor: int) -> bool:
    if not ROOT.with_name(request).exists():
        return False
    return any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in ROOT.rglob("[!.]*"))


def write(descriptor: int, data: bytes) -> int:
    while holds("stalled", descriptor):
        time.sleep(0.05)
    if holds("full", descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return real_write(descriptor, data)


def fsync(descriptor: int) -> None:
    while holds("stalled", descriptor):
        time.sleep(0.05)
    real_fsync(descriptor)


def disk_usage(path):
    usage = real_usage(path)
    with suppress(FileNotFoundError, ValueError):
        if Path(path).is_relative_to(ROOT):
            return usage._replace(free=int(ROOT.with_name("free").read_bytes()))
    return usage


os.write, os.fsync, shutil.disk_usage = write, fsync, disk_usage
