"""The command line, the session controller and the windows.

Modules here import each other relatively, so the package works under any name."""
