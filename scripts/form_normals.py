"""Rule form_normals: a batch's star lists to normal equations and star residuals."""

from platecov.pipeline.rules.batch_job import run
from platecov.pipeline.rules.form_normals import form_normals

run(form_normals)
