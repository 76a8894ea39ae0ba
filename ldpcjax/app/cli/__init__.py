"""The command line: its arguments, and messages for mistakes in them."""

from ldpcjax.app.cli.command import main

__all__ = ["main"]
