"""What the readers of campaign.h5 and blocks.h5 share."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeVar

import h5py

_Plate = TypeVar("_Plate")


class ByPlate(Mapping[str, _Plate]):
    """An open result file as a mapping from plate id, for use in a `with` block."""

    _path: str
    _file: h5py.File
    _row: Mapping[str, Any]  # where each plate is

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._row)

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __contains__(self, plate: object) -> bool:
        return plate in self._row

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._path!r}, {len(self)} plates>"
