"""Rule read_measurements: a batch's measurement files to a table of points."""

from platecov.pipeline.rules.batch_job import run
from platecov.pipeline.rules.read_measurements import read_measurements

run(read_measurements)
