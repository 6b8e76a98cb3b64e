"""Giving the live decoder its filters, and keeping them for another day."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drivers.errors import MyoloopError
from realtime.decoding.decoder import Decoder
from realtime.decoding.filter_bank import load_filters
from realtime.engine.commands.base import CommandGroup

RELEARNING = ThreadPoolExecutor(1, "relearning")  # its thread starts with the first job


class DecodingCommands(CommandGroup):
    def load_filters(self, path: str, adapt: bool = True) -> int:
        acquisition, bank = self._acquisition, load_filters(path)
        bank.require_fit(acquisition.info.fs, acquisition.info.grids)
        decoder = Decoder(bank, adapt, RELEARNING)
        decoder.warm_up()

        def switch() -> None:
            acquisition.live.decoder = decoder
            acquisition.emit("filters_loaded", path=path, units=bank.unit_ids.tolist(), adapt=adapt)

        self._between_blocks(switch)
        return len(bank.unit_ids)

    def save_filters(self, path: str) -> int:
        """Write the filters as they have adapted so far."""
        decoder = self._acquisition.live.decoder
        if decoder is None:
            raise MyoloopError("There are no live filters to save. Run a steady contraction first, or load some.")
        bank = self._between_blocks(decoder.adapted)
        try:
            bank.save(Path(path))
        except OSError as error:
            raise MyoloopError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
        return len(bank.unit_ids)
