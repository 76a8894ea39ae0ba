"""`python -m ldpcjax`: the same program as the `ldpcjax` command."""

import sys

from ldpcjax.app.cli import main

if __name__ == "__main__":
    sys.exit(main())
