"""The arguments of platecov export, and its help."""

import argparse

from platecov.formats.exchange.exports.request import target_height

_FORMATS = """\
formats:
  parquet, csv  one row a point, in rad: Earth-fixed t and delta with their sigmas,
                astrometric ra and dec, and azimuth and altitude (still refracted)
  matrix        one plate's full covariance as bare numbers, or with --weight its inverse
  tdm           CCSDS Tracking Data Message: right ascension and declination of the
                arriving light, or with --corrected as an orbit program takes them
  sinex         the adjusted stations with their full covariance
"""
_NEEDS_FORMAT = {"weight": "matrix", "corrected": "tdm", "frame": "tdm"}


def add_to(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"{_FORMATS}\n{parser.epilog}"
    add = parser.add_argument
    formats = "parquet", "csv", "matrix", "tdm", "sinex"
    add("--format", required=True, choices=formats, help="see below")
    add("--plate", help="this plate only; needed for matrix")
    add(
        "--output",
        metavar="PATH",
        help="a file or folder in place of results/export/; works on a read-only campaign",
    )
    add("--weight", action="store_true", help="matrix: the inverse of the covariance")
    add(
        "--corrected",
        action="store_true",
        help="tdm: take out refraction, diurnal aberration and known clock offsets",
    )
    add(
        "--target-height",
        type=_height,
        metavar="KM",
        help="with --corrected: the targets' height for the refraction (the adjustment's)",
    )
    add(
        "--frame",
        type=str.upper,
        choices=("ICRF", "GCRF", "EME2000"),
        help="tdm: the axes (ICRF; with --corrected, EME2000)",
    )


def misuse(options: argparse.Namespace) -> str | None:
    if options.format == "matrix" and options.plate is None:
        return "--format matrix needs --plate"
    if options.format == "sinex" and options.plate is not None:
        return "--plate does not go with --format sinex"
    for flag, kind in _NEEDS_FORMAT.items():
        if getattr(options, flag) and options.format != kind:
            return f"--{flag} goes with --format {kind} only"
    if options.target_height and not options.corrected:
        return "--target-height goes with --corrected only"
    if options.output == "":
        return "--output needs a file or a folder"
    if options.output and options.snakemake:
        return "--output does not go with arguments for Snakemake"
    return None


def _height(text: str) -> float:
    try:
        return target_height(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
