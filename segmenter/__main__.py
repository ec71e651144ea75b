"""`python -m segmenter` is the `segment` command."""

import sys

from segmenter.cli import main

if __name__ == "__main__":
    sys.exit(main())
