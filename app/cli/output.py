"""Progress and notices, on standard error so that standard output stays machine-readable."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal; in a log, a line whenever the words change."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    console, last_message = Console(stderr=True), ""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1.0)

        def show(share: float, message: str) -> None:
            nonlocal last_message
            bar.update(task, completed=share, description=message)
            if not console.is_terminal and message != last_message:
                print(message, file=sys.stderr, flush=True)
            last_message = message

        yield show


def show_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Note: {notice}", file=sys.stderr)
