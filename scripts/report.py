"""Rule report: campaign.h5 and any adjustment to report.html."""

from platecov.steps.job import make_product
from platecov.steps.report import report

make_product(report, can_spare="adjustment")
