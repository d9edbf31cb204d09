"""Looking at what an import wrote."""

import pandas as pd


def table(file):
    return pd.read_csv(file, comment="#", index_col=0, keep_default_na=False)


def groups(label_of):
    """The sets of two or more plates with one label."""
    found = {}
    for plate, label in label_of.items():
        found.setdefault(label, set()).add(plate)
    return {frozenset(plates) for label, plates in found.items() if label != "" and len(plates) > 1}


def events(folder):
    return groups(table(folder / "plates.csv")["event"])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "import.log")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
