"""Rule blocks: campaign.h5 and the error model to blocks.h5."""

from platecov.pipeline.rules.blocks import blocks
from platecov.pipeline.rules.job import make_product

make_product(blocks)
