"""What made a result file: the software, the config and the deliveries."""

import json
from pathlib import Path

from platecov.cli.terminal import say, say_table
from platecov.formats.campaign.config import with_defaults
from platecov.formats.outputs import hdf5
from platecov.problems import counted, listing


def say_origin(path: Path) -> None:
    with hdf5.for_reading(str(path)) as file:
        attributes, deliveries = dict(file.attrs), hdf5.get_deliveries(file)
        inputs = hdf5.get_text(file, "inputs/file") if "inputs" in file else []
    config, defaults = json.loads(attributes["config"]), with_defaults({})
    chosen = [f"{k}: {json.dumps(v)}" for k, v in config.items() if v != defaults.get(k)]
    say(
        f"{path.name} was made by platecov {attributes['software_version']} in format version "
        f"{attributes['format_version']}, with {listing(chosen, 40) or 'the default config'}."
    )
    if inputs:
        say(f"From {counted(len(inputs), 'file')}: {listing(inputs, 6)}.")
    if deliveries:
        rows = ([name, version, sha256] for name, sha256, version in deliveries)
        say_table(["delivery", "platecov", "SHA-256"], rows, text_columns=3)
