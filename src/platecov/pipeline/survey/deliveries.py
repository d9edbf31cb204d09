"""The files in deliveries/: other folders' campaign.h5. Planning does not open them."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from platecov import layout
from platecov.formats.campaign.folder import file_id_fault, normal_form
from platecov.pipeline.survey.digests import Digests
from platecov.pipeline.survey.files import FileReference
from platecov.problems import InputError, Problem


class DeliveryFiles(NamedTuple):
    files: dict[str, FileReference]  # by name
    rejected: dict[str, list[Problem]]  # by file
    warnings: list[Problem]


def find_deliveries(folder: Path, digests: Digests) -> DeliveryFiles:
    place, found, names = folder / layout.DELIVERIES, DeliveryFiles({}, {}, []), dict[str, str]()
    entries = os.listdir(place) if place.is_dir() else []
    for name, ending in sorted(map(os.path.splitext, entries)):
        file, name = f"{layout.DELIVERIES}/{name}{ending}", normal_form(name)
        if name.startswith("."):
            continue
        if ending.lower() != ".h5":
            message = "this is ignored. A delivery is a station's campaign.h5, saved as NAME.h5."
            found.warnings.append(Problem(file, message, warning=True))
        elif fault := file_id_fault(name) or (name in names and "is taken twice. Rename one file."):
            found.rejected[ascii(file)[1:-1]] = [Problem(ascii(file)[1:-1], f"its name {fault}")]
        else:
            names[name] = file
    with ThreadPoolExecutor(4) as threads:  # the files are large
        references = [threads.submit(digests.reference, f, is_table=False) for f in names.values()]
    for (name, file), reference in zip(names.items(), references, strict=True):
        try:
            found.files[name] = reference.result()
        except InputError as error:
            found.rejected[file] = error.problems
    return found
