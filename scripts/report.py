"""Rule report: campaign.h5 and any adjustment to report.html."""

from platecov.pipeline.rules.job import make_product
from platecov.pipeline.rules.report import report

make_product(report, can_spare="adjustment")
