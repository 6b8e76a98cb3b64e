"""The parts of the Session page, and the protocol editor."""
