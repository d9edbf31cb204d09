"""Rule publish: a product's files into results/, and summary.json."""

import sys
from pathlib import Path

from platecov.pipeline.run.conclusion import publish_for_rule

product, _, file = map(Path, sys.argv[1:])
publish_for_rule(product, file)
