"""Rule reduce_plates: a batch's points to directions."""

from platecov.pipeline.rules.batch_job import run
from platecov.pipeline.rules.reduce_plates import reduce_plates

run(reduce_plates)
