"""The config: defaults, overridden by the campaign's config.yaml, then by Snakemake's --config."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from platecov import bundle, layout, parameters
from platecov.formats.campaign import ranges
from platecov.formats.campaign.folder import look_alike
from platecov.formats.text import cells, source
from platecov.formats.text.header import Bounds
from platecov.problems import InputError, Problem, quoted, raise_errors

FILE = "config.yaml"

Config = dict[str, Any]
Entry = tuple[str, int | None, str, Any]  # file, line, key and value
Parser = Callable[[Any], Any]  # raises ValueError with the mend


def _choice(*options: str) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in options:
            raise ValueError(f"Choose {' or '.join(options)}.")
        return value.lower()

    return parse


def _switch(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError("Write true or false.")
    return str(value).lower() == "true"


def _number(bounds: Bounds, *, optional: bool = False, whole: bool = False) -> Parser:
    def parse(value: Any) -> float | None:
        if value is None and optional:
            return None
        try:
            # YAML takes 1e-3 and 0,003 for text.
            number = cells.number(str(value)) if isinstance(value, str | int | float) else math.nan
        except ValueError:
            number = math.nan
        if not bounds.low <= number <= bounds.high or (whole and number % 1):
            raise ValueError(bounds.mend)
        return int(number) if whole else number

    return parse


def _by_parameter(parse_entry: Parser, example: str) -> Parser:
    def parse(value: Any) -> dict[str, Any]:
        value = {} if value is None else value
        if not isinstance(value, dict) or not set(value) <= set(parameters.INTERIOR):
            raise ValueError(
                f"Write it like {example}, for any of {', '.join(parameters.INTERIOR)}."
            )
        return {name: parse_entry(entry) for name, entry in value.items()}

    return parse


def _results(value: Any) -> str:
    parts = PurePosixPath(str(value).replace("\\", "/")).parts
    is_plain = all(re.fullmatch(r"\w[\w .+=-]{0,99}", part) for part in parts)
    if isinstance(value, bool | list | dict | None) or not (parts and is_plain):
        raise ValueError("Name a folder within the campaign, like results-free.")
    if parts[0].lower() in layout.INPUT_FOLDERS or set(parts[1:]) & set(layout.FOLDERS):
        raise ValueError("platecov has another use for that folder. Name one like results-free.")
    return "/".join(parts)


_VALUE = _number(Bounds(-1e9, 1e9, "Give each parameter's value as a number, in mm or its powers."))
_CHANCE = _number(Bounds(0, 0.5, "Give a probability from 0 to 0.5."))


def _prior(entry: Any) -> list[float]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise ValueError("Give each prior as [value, sigma].")
    return [_VALUE(entry[0]), _number(Bounds(1e-50, 1e9, "A sigma must be positive."))(entry[1])]


PARSERS: Mapping[str, Parser] = {
    "sigma_xi": _number(ranges.SIGMA, optional=True),
    "sigma_eta": _number(ranges.SIGMA, optional=True),
    "rho": _number(ranges.RHO),
    "sigma_image": _number(ranges.SIGMA_OR_ZERO),
    "pixel_size": _number(ranges.PIXEL, optional=True),
    "fiducial_model": _choice("auto", "affine", "similarity"),
    "jacobian": _choice("exact", "paper"),
    "dense_blocks": _choice("auto", "always", "never"),
    "camera_model": _choice("auto", *parameters.MODELS),
    "fixed": _by_parameter(_VALUE, "{xi0: 0, eta0: 0}"),
    "priors": _by_parameter(_prior, "{c: [450, 0.05]}"),
    "star_sigma": _number(ranges.SIGMA, optional=True),
    "star_significance": _CHANCE,
    "refraction": _switch,
    "pressure": _number(ranges.PRESSURE, optional=True),
    "temperature": _number(ranges.TEMPERATURE, optional=True),
    "humidity": _number(ranges.HUMIDITY._replace(mend="Give a share from 0 to 1."), optional=True),
    "path": _choice("polynomial", "points"),
    "path_degree": _number(
        Bounds(1, 20, "Give a whole number from 1 to 20."), whole=True, optional=True
    ),
    "errors": _choice("estimated", "stated"),
    "clock_jitter": _number(Bounds(0, 10, "Give a sigma from 0 to 10 s."), optional=True),
    "light_time": _switch,
    "weights": _choice("full", "diagonal"),
    "plate_significance": _CHANCE,
    "datum": _choice("given", "free"),
    "block_points": _number(Bounds(1, 20, "Give a whole number from 1 to 20."), whole=True),
    "results": _results,
    "on_error": _choice("skip", "stop"),
    "batch_size": _number(Bounds(1, 1e9, "Give a whole number, 1 or more."), whole=True),
}


def load_config(folder: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    config, problems = read_config(folder, overrides)
    raise_errors(problems)
    return config


def read_config(
    folder: Path, overrides: Mapping[str, Any] | None = None
) -> tuple[Config, list[Problem]]:
    """The config, with the default in place of each bad value, and all its problems."""
    problems: list[Problem] = []
    entries = list(_default_entries())
    try:
        if (folder / FILE).exists() or (folder / FILE).is_symlink():
            entries += _entries(FILE, source.read_bytes(folder, FILE))
        elif misnamed := look_alike(folder, "config"):
            problems.append(Problem(misnamed, f"this name is not read. Rename it to {FILE}."))
    except InputError as error:
        problems += error.problems
    entries += [("--config", None, key, value) for key, value in (overrides or {}).items()]
    config, faults = _parsed(entries)
    return config, problems + faults


def results_name(folder: Path, overrides: Mapping[str, Any] | None = None) -> str:
    """The folder that a run writes to, within the campaign. Faults of other keys do not count."""
    return str(read_config(folder, overrides)[0]["results"])


def with_defaults(arguments: Mapping[str, Any]) -> Config:
    """The config that a library call's keyword arguments stand for."""
    given = (("", None, key, value) for key, value in arguments.items())
    config, problems = _parsed([*_default_entries(), *given])
    if problems:
        raise ValueError(" ".join(problem.message for problem in problems))
    return config


@cache
def _default_entries() -> Sequence[Entry]:
    return _entries("the default config", bundle.DEFAULT_CONFIG.read_bytes())


def _parsed(entries: Sequence[Entry]) -> tuple[Config, list[Problem]]:
    config: Config = {}
    problems = []
    for file, line, key, value in entries:
        if key not in PARSERS:
            problems.append(Problem(file, _unknown_key(key), line))
            continue
        try:
            config[key] = PARSERS[key](value)
        except ValueError as error:
            shown = quoted(str(value)) if not isinstance(value, list | dict) else "this value"
            shown = "empty" if value is None else shown
            problems.append(Problem(file, f"{key} cannot be {shown}. {error}", line))
    return config, problems + _contradictions(config)


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 0750 as octal and 1:30 as 90, and lets the last of two keys win."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        is_number = isinstance(node, yaml.ScalarNode) and node.tag.endswith((":int", ":float"))
        if is_number and re.match(r"[-+]?0[\d_]|.*:", node.value):
            return node.value
        if isinstance(node, yaml.MappingNode):
            seen = set()
            for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
                if key.value in seen:
                    message = f"{quoted(key.value)} is set twice. Keep one."
                    raise InputError(Problem(FILE, message, key.start_mark.line + 1))
                seen.add(key.value)
        return super().construct_object(node, deep)


def _entries(file: str, data: bytes) -> list[Entry]:
    try:
        loader = _Loader(source.decode(file, data).replace("\xa0", " "))
        root = loader.get_single_node()
        if root is None:
            return []
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                Problem(file, "this is no list of keys. Write lines like 'rho: 0'.", 1)
            )
        entries: dict[str, Entry] = {}
        for key_node, value_node in root.value:
            key, line = str(key_node.value), key_node.start_mark.line + 1
            if key in entries:
                raise InputError(Problem(file, f"{quoted(key)} is set twice. Keep one.", line))
            entries[key] = file, line, key, loader.construct_object(value_node, deep=True)
    # PyYAML lets the last two through for a value that does not fit its tag, as in '!!bool x'.
    except (yaml.YAMLError, ValueError, RecursionError, LookupError, AttributeError) as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or str(error).partition("\n")[0]
        message = f"this is not valid YAML ({reason}). Write lines like 'rho: 0', without tabs."
        raise InputError(Problem(file, message, mark and mark.line + 1)) from None
    return list(entries.values())


def _unknown_key(key: str) -> str:
    import difflib

    close = difflib.get_close_matches(key.lower(), PARSERS, n=1)
    mend = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(PARSERS)}."
    return f"the key {quoted(key)} is not known. {mend}"


def _contradictions(config: Config) -> list[Problem]:
    fixed, priors = config["fixed"], config["priors"]
    messages = [
        f"{name} is both fixed and has a prior. Keep one." for name in fixed if name in priors
    ]
    messages += [
        f"{name} is no parameter of camera_model {config['camera_model']}. Choose auto."
        for name in (*fixed, *priors)
        if name not in parameters.MODELS.get(config["camera_model"], parameters.ALL)
    ]
    if fixed.get("c", 1) <= 0 or priors.get("c", [1])[0] <= 0:
        messages.append("the camera constant c must be positive. Mend it under fixed or priors.")
    return [Problem(FILE, message) for message in messages]
