"""Commands that follow units across recordings."""

from typer import Typer

commands = Typer()
