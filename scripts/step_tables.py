"""Rule step_tables: each batch rule's results to a table in results/steps/."""

from platecov.pipeline.rules.job import make_product
from platecov.pipeline.rules.step_tables import step_tables

make_product(step_tables)
