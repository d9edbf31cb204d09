"""python -m platecov"""

import sys

from platecov.commands.main import main

sys.exit(main())
