"""The command line: its arguments, and messages for mistakes in them."""

import sys
from collections.abc import Sequence

from ldpcjax.app.report import painter
from ldpcjax.app.runs import signals

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. With no `argv`, the process is the command's own.

    The status is 0 for success, 2 for bad input or too little memory, 1 for a sweep in which a job failed
    otherwise, and 130 or 143 after Ctrl-C or SIGTERM.
    """

    def run() -> int:
        if argv is None:
            painter.start_for(sys.argv[1:])
        # Imported only now that Ctrl-C is taken care of.
        from ldpcjax.app.cli.command import run_command

        return run_command(argv)

    return signals.as_process(run) if argv is None else run()
