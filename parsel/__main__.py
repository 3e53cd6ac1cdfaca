import sys

from parsel.cli import main

sys.exit(main())
