"""Which of platecov's result files a file is."""

from pathlib import Path

from platecov.formats.outputs.hdf5 import for_reading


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
