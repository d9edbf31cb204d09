"""Whether a folder's campaign.h5 was made from the input that it has now."""

from pathlib import Path

from platecov.problems import PlatecovError
from platecov.workflow.plan import make_plan


def is_current(folder: Path) -> bool:
    try:
        plan = make_plan(folder, prepare=False)
    except PlatecovError:
        return False
    return plan.products["gather"] in plan.present
