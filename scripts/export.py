"""Rule export: campaign.h5 or the adjustment to a file that other programs read."""

from platecov.pipeline.rules.export import export
from platecov.pipeline.rules.job import make_product

make_product(export)
