"""Rule invert_normals: a batch's normal equations to y and Q_yy."""

from platecov.pipeline.rules.batch_job import run
from platecov.pipeline.rules.invert_normals import invert_normals

run(invert_normals)
