"""How long work reports on itself."""

from collections.abc import Callable

# Called with the share done (0 to 1) and a few words. It cancels the work by raising Cancelled.
Progress = Callable[[float, str], None]


def silent(share: float, message: str) -> None:
    pass


def part_of(progress: Progress, index: int, count: int) -> Progress:
    return lambda share, message: progress((index + share) / count, message)
