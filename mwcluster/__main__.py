"""`python -m mwcluster`."""

import sys

from mwcluster.cli import main

if __name__ == "__main__":
    sys.exit(main())
