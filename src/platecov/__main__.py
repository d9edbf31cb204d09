"""python -m platecov"""

import sys

from platecov.cli.main import main

sys.exit(main())
