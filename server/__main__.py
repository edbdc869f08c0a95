"""`python -m whilom.server` is the `whilom` command."""

import sys

from whilom.server.cli import main

sys.exit(main())
