"""python -m liferisk"""

import sys

from liferisk.cli import main

if __name__ == "__main__":
    sys.exit(main())
