"""The `firmgrid` command: flags in, a call to the Python interface, and an exit code out."""

from firmgrid.cli.commands import main

__all__ = ["main"]
