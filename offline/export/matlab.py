"""Writes MAT v5 as a stream. SciPy's writer is not used: it needs every array whole in memory, twice."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from offline.formats.containers import matlab_v5 as v5
from offline.formats.containers.matlab import Cell

LARGEST_VARIABLE_BYTES = (1 << 31) - (1 << 24)
FIELD_NAME_BYTES = 32


@dataclass(frozen=True)
class Columns:
    """A matrix that comes as blocks of its transpose."""

    shape: tuple[int, int]
    blocks: Iterator[np.ndarray]


def write_mat(path: Path, variables: Mapping[str, Any]) -> None:
    """A dict is a struct, and numbers of any kind become doubles."""
    with path.open("wb") as file:
        file.write(b"MATLAB 5.0 MAT-file, written by Myoloop".ljust(116) + bytes(8) + b"\x00\x01IM")
        for name, value in variables.items():
            _array(file, value, name)


@contextmanager
def _element(file: IO[bytes], kind: int) -> Iterator[None]:
    start = file.tell()
    file.write(bytes(8))
    yield
    size = file.tell() - start - 8
    file.seek(start)
    file.write(struct.pack("<II", kind, size))
    file.seek(start + 8 + size)
    file.write(bytes(-size % 8))


def _put(file: IO[bytes], kind: int, data: bytes) -> None:
    if 0 < len(data) <= 4:
        file.write(struct.pack("<HH4s", kind, len(data), data))
    else:
        with _element(file, kind):
            file.write(data)


def _array(file: IO[bytes], value: Any, name: str = "") -> None:
    def heading(kind: int, shape: tuple[int, ...]) -> None:
        _put(file, v5.UINT32, struct.pack("<II", kind, 0))
        _put(file, v5.INT32, struct.pack("<ii", *shape))
        _put(file, v5.INT8, name.encode("ascii"))

    with _element(file, v5.ARRAY):
        if isinstance(value, dict):
            heading(v5.STRUCT_CLASS, (1, 1))
            _put(file, v5.INT32, struct.pack("<i", FIELD_NAME_BYTES))
            _put(file, v5.INT8, b"".join(field.encode("ascii").ljust(FIELD_NAME_BYTES, b"\0") for field in value))
            for item in value.values():
                _array(file, item)
        elif isinstance(value, Cell):
            heading(v5.CELL_CLASS, value.shape)
            for item in value.items:
                _array(file, item)
        elif isinstance(value, str):
            codes = value.encode("utf-16-le")
            heading(v5.TEXT_CLASS, (min(len(codes), 1), len(codes) // 2))
            _put(file, v5.UINT16 if value.isascii() else v5.UTF16, codes)
        else:
            if not isinstance(value, Columns):
                matrix = np.atleast_2d(value)
                value = Columns((matrix.shape[0], matrix.shape[1]), iter([matrix.T]))
            heading(v5.DOUBLE_CLASS, value.shape)
            with _element(file, v5.DOUBLE):
                for block in value.blocks:
                    file.write(block.astype("<f8").tobytes())
