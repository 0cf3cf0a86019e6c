import sys

from tapsim.cli.main import main

sys.exit(main())
