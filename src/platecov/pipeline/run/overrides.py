"""Snakemake's config: keys of the campaign's config, and the export that is asked for."""

import os
from collections.abc import Mapping
from typing import Any

from platecov.formats.exchange.exports.request import ExportRequest, target_height
from platecov.problems import PlatecovError

_EXPORT_KEYS = {"export": "format"} | {f"export_{name}": name for name in ExportRequest._fields[1:]}


def campaign_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in (*_EXPORT_KEYS, "inputs")}


def inputs(config: Mapping[str, Any]) -> list[str]:
    """The files that the user's rules must make before the campaign is read."""
    files = config.get("inputs") or []
    return [
        os.fspath(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)
    ]


def export_request(config: Mapping[str, Any]) -> dict[str, Any]:
    request = {name: config[key] for key, name in _EXPORT_KEYS.items() if key in config}
    if not isinstance(request.get("plate", ""), str):
        raise PlatecovError(
            "Snakemake took export_plate for a number, so 007 and 7 cannot be told apart. "
            "Quote it twice, like export_plate=\"'007'\"."
        )
    for flag in request.keys() & {"weight", "corrected"}:
        if (word := str(request[flag]).lower()) not in ("true", "false"):
            raise PlatecovError(f"export_{flag} is neither true nor false. Write one of them.")
        request[flag] = word == "true"
    if "target_height" in request:
        try:
            request["target_height"] = target_height(str(request["target_height"]))
        except ValueError as error:
            raise PlatecovError(f"export_target_height: {error}.") from None
    return request
