"""Options that say what a file does not say itself."""

from typing import Annotated

from typer import Option

PANEL = "For a file that does not say"
EmgUnit = Annotated[
    str | None,
    Option("--unit", help="The stored EMG's unit: uV, mV, V, or the µV that one count is.", rich_help_panel=PANEL),
]
ForceChannel = Annotated[
    str | None,
    Option("--force", metavar="NAME", help="The channel that holds force, or 'none'.", rich_help_panel=PANEL),
]
Mvc = Annotated[
    float | None,
    Option("--mvc", help="The maximal force, in the force channel's own unit.", rich_help_panel=PANEL),
]
