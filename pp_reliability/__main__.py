"""``python -m pp_reliability`` is the command ``pp-reliability``."""

import sys

from pp_reliability.cli import main

if __name__ == "__main__":
    sys.exit(main())
