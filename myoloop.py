"""Myoloop's Python API. Everything named here keeps working in later releases; see docs/python-api.md."""

from app.headless import Outcome, record, run_session
from drivers.device import Block, Device, DeviceSettings, StreamInfo
from drivers.emulators.quattrocento import QuattrocentoEmulator
from drivers.errors import Cancelled, DeviceError, MyoloopError
from drivers.grids import Grid, Placement, grid_codes, load_grid
from drivers.recording import Recording, Trial
from drivers.version import VERSION as __version__
from offline.decoding import Decoded, decode
from offline.decomposition.pipeline import decompose
from offline.decomposition.settings import DecompositionSettings
from offline.description import describe
from offline.formats.opening import open_recording
from offline.result import Result, Unit, load_result, save_result
from offline.trains import agreement
from realtime.decoding.decoder import Decoder
from realtime.decoding.filter_bank import FilterBank, load_filters
from realtime.protocol.files import Protocol, load_protocol, protocol_names

__all__ = [
    "Block",
    "Cancelled",
    "Decoded",
    "Decoder",
    "DecompositionSettings",
    "Device",
    "DeviceError",
    "DeviceSettings",
    "FilterBank",
    "Grid",
    "MyoloopError",
    "Outcome",
    "Placement",
    "Protocol",
    "QuattrocentoEmulator",
    "Recording",
    "Result",
    "StreamInfo",
    "Trial",
    "Unit",
    "__version__",
    "agreement",
    "decode",
    "decompose",
    "describe",
    "grid_codes",
    "load_filters",
    "load_grid",
    "load_protocol",
    "load_result",
    "open_recording",
    "protocol_names",
    "record",
    "run_session",
    "save_result",
]
