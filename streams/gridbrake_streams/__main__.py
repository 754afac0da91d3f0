"""`python -m gridbrake_streams` is the `gridbrake` command."""

import sys

from gridbrake_streams.cli import main

sys.exit(main())
