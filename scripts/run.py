"""Run ldpcjax from a checkout. This is the same program as the installed `ldpcjax` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from ldpcjax.app.cli import main

    try:
        sys.exit(main())
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Install the dependencies first: python -m pip install -e {sys.path[0]}")
