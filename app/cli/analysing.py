"""Commands that analyse a result."""

from typer import Typer

commands = Typer()
