"""`python -m pyradar`."""

import sys

from pyradar.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
