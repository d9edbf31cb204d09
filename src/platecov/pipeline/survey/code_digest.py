"""A digest of the code that a rule runs: its script and the modules that this imports."""

import hashlib
import os
import re
from functools import cache

from platecov import bundle

_FROM = re.compile(rb"from platecov([\w.]*) import (\([^)]*\)|.*)")
_IMPORT = re.compile(rb"import (?:[\w., ]*, *)?platecov\b.*")
_ASSETS = (".html", ".css", ".js", ".gz")


# Paths are plain text here, since pathlib would take a tenth of a run that has nothing to do.
@cache
def code_digest(rule: str) -> str:
    """It follows content alone, so the same code installed anew has the same digest."""
    script = str(bundle.script(rule))
    reached, pending = set[str](), [script]
    while pending:
        for module in _read(pending.pop())[1] - reached:
            reached.add(module)
            pending.append(module)
    for folder in {module.rpartition("/")[0] for module in reached}:
        reached.update(f"{folder}/{name}" for name in os.listdir(folder) if name.endswith(_ASSETS))
    digests = (_read(file)[0] for file in (script, *sorted(reached)))
    return hashlib.sha256(b"".join(digests)).hexdigest()


@cache
def _read(file: str) -> tuple[bytes, frozenset[str]]:
    """Its digest, and the files of the modules that it imports."""
    with open(file, "rb") as stream:
        text = stream.read()
    code = text if file.endswith(".py") else b""
    modules = [_modules(*statement) for statement in _FROM.findall(code)]
    if _IMPORT.search(code):  # it binds the package, through which any module can be reached
        modules.append(frozenset(map(str, bundle.PACKAGE.rglob("*.py"))))
    return hashlib.sha256(text).digest(), frozenset().union(*modules)


@cache
def _modules(dotted: bytes, names: bytes) -> frozenset[str]:
    base = str(bundle.PACKAGE) + dotted.decode().replace(".", "/")
    files = [f"{base}.py", *(f"{base}/{name}.py" for name in re.findall(r"\w+", names.decode()))]
    return frozenset(filter(os.path.isfile, files[1:] if os.path.isdir(base) else files[:1]))
