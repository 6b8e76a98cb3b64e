"""`python -m app` is the `myoloop` command."""

from .cli.main import main

main()
