"""Where a folder's result files are, and which of them a file is."""

from pathlib import Path

from platecov import layout
from platecov.formats.outputs.hdf5 import for_reading


def results_in(folder: Path) -> Path:
    """That of a campaign; or the folder itself, if it is one of results."""
    # Opening a file need not wait for the readers of tables.
    from platecov.formats.campaign.config import results_name
    from platecov.formats.campaign.folder import is_campaign

    results = folder / results_name(folder)
    has_files = any((folder / name).exists() for name in (layout.CAMPAIGN, "adjustment.h5"))
    return folder if has_files and not (is_campaign(folder) and results.exists()) else results


def kind_of(path: Path) -> str | None:
    """An HDF5 file's `format`, empty if it has none or is damaged; None for other files."""
    with open(path, "rb") as stream:
        if stream.read(4) != b"\x89HDF":
            return None
    try:
        with for_reading(str(path)) as file:
            return str(file.attrs.get("format", ""))
    except OSError:
        return ""
