"""Rule blocks: campaign.h5 and the error model to blocks.h5."""

from platecov.steps.blocks import blocks
from platecov.steps.job import make_product

make_product(blocks)
