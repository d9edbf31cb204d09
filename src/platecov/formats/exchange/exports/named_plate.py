"""The plate whose id a user typed."""

from platecov.formats.campaign.folder import normal_form
from platecov.formats.outputs.campaign import Campaign
from platecov.plate.plate import Plate
from platecov.problems import PlatecovError


def plate_named(campaign: Campaign, typed: str) -> Plate:
    try:
        return campaign[normal_form(typed)]
    except KeyError as error:
        raise PlatecovError(error.args[0]) from None
