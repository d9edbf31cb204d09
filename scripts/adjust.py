"""Rule adjust: campaign.h5, stations and baselines to station coordinates."""

from platecov.pipeline.rules.adjust import adjust
from platecov.pipeline.rules.job import make_product

make_product(adjust)
