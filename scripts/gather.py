"""Rule gather: all batches to campaign.h5."""

from platecov.pipeline.rules.gather import gather
from platecov.pipeline.rules.job import make_product

make_product(gather)
