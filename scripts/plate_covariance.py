"""Rule plate_covariance: the factors D and Y of a batch's covariances."""

from platecov.pipeline.rules.batch_job import run
from platecov.pipeline.rules.plate_covariance import plate_covariance

run(plate_covariance)
