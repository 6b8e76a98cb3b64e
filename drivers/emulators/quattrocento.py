"""The emulator has moved to `drivers.emulators.otb`."""

from drivers.emulators.otb.quattrocento import QuattrocentoEmulator

__all__ = ["QuattrocentoEmulator"]
