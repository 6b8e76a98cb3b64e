"""What every group of commands can reach."""

from collections.abc import Callable
from typing import Any

from drivers.device import DeviceSettings
from realtime.engine.acquisition import Acquisition


class CommandGroup:
    """Public methods are commands with JSON arguments. `between_blocks` runs a change on the loop's thread."""

    def __init__(
        self,
        acquisition: Acquisition,
        settings: DeviceSettings,
        between_blocks: Callable[[Callable[[], Any]], Any],
    ) -> None:
        self._acquisition, self._settings, self._between_blocks = acquisition, settings, between_blocks
