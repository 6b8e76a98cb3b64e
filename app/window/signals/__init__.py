"""The parts of the Signals page."""
