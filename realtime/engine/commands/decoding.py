"""Giving the live decoder its filters."""

import numpy as np

from realtime.decoding.decoder import Decoder
from realtime.decoding.filter_bank import load_filters
from realtime.engine.commands.base import CommandGroup


class DecodingCommands(CommandGroup):
    def load_filters(self, path: str) -> int:
        acquisition, bank = self._acquisition, load_filters(path)
        bank.require_fit(acquisition.info.fs, acquisition.info.grids)
        Decoder(bank).feed(0, np.zeros((1, acquisition.info.emg_channels), np.float32))  # compiles here

        def switch() -> None:
            acquisition.live.decoder = Decoder(bank)
            acquisition.emit("filters_loaded", path=path, units=bank.unit_ids.tolist())

        self._between_blocks(switch)
        return len(bank.unit_ids)
