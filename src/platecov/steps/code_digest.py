"""A digest of the code that a rule runs: its script and the modules that this imports."""

import hashlib
import re
from functools import cache
from pathlib import Path

from platecov import bundle

_IMPORT = re.compile(rb"^\s*from platecov([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ASSETS = ("*.html", "*.css", "*.js", "*.gz")


@cache
def code_digest(rule: str) -> str:
    """It follows content alone, so the same code installed anew has the same digest."""
    script = bundle.script(rule)
    reached, pending = set[Path](), [script]
    while pending:
        for module in _imports(pending.pop()) - reached:
            reached.add(module)
            pending.append(module)
    folders = {module.parent for module in reached}
    reached.update(asset for folder in folders for kind in _ASSETS for asset in folder.glob(kind))
    digest = hashlib.sha256(script.read_bytes())
    for file in sorted(reached):
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


@cache
def _imports(file: Path) -> frozenset[Path]:
    modules = set()
    for dotted, names in _IMPORT.findall(file.read_bytes()):
        base = bundle.PACKAGE.joinpath(*dotted.decode().split("."))
        if base.is_dir():
            modules |= {base / f"{name}.py" for name in re.findall(r"\w+", names.decode())}
        else:
            modules.add(base.with_suffix(".py"))
    return frozenset(module for module in modules if module.is_file())
