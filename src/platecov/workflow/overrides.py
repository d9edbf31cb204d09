"""Snakemake's config: keys of the campaign's config, and the export that is asked for."""

from collections.abc import Mapping
from typing import Any

from platecov.problems import PlatecovError

_EXPORT_KEYS = {"export": "format", "export_plate": "plate", "export_weight": "weight"}


def campaign_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in _EXPORT_KEYS}


def export_request(config: Mapping[str, Any]) -> dict[str, Any]:
    request = {name: config[key] for key, name in _EXPORT_KEYS.items() if key in config}
    if not isinstance(request.get("plate", ""), str):
        raise PlatecovError(
            "Snakemake took export_plate for a number, so 007 and 7 cannot be told apart. "
            "Quote it twice, like export_plate=\"'007'\"."
        )
    if "weight" in request:
        if (word := str(request["weight"]).lower()) not in ("true", "false"):
            raise PlatecovError("export_weight is neither true nor false. Write one of them.")
        request["weight"] = word == "true"
    return request
