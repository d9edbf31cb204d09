"""The rules and their inputs, as the Snakefile states them.

The planner reads the Snakefile's text, since starting Snakemake would take three times as long as
a whole run that has nothing to do.
"""

import ast
import re
from collections.abc import Sequence
from typing import NamedTuple

from platecov import bundle
from platecov.formats.outputs import layout

_RULE = re.compile(r"(?ms)^rule (\w+):$(.*?)(?=^\S|\Z)")
_CALL = re.compile(r"(\w+)=jobs\.(batch|batches|product|task)(\([^()]*\))")


class Source(NamedTuple):
    rule: str
    optional_for: str | None = None


class Rule(NamedTuple):
    inputs: dict[str, Source]  # by the name that the rule gives it
    tables: Sequence[str] = ()  # of the campaign folder, which a product reads
    publishes: Sequence[str] = ()  # within results/, with * and {a,b}; the first is its main file

    @property
    def pattern(self) -> str:
        """Those files, as a regular expression."""
        either = "|".join(own.replace(".", r"\.") for own in self.publishes) or "(?!)"
        return either.translate(str.maketrans({"*": "[^/]+", "{": "(?:", ",": "|", "}": ")"}))


def _read() -> tuple[dict[str, Rule], dict[str, Rule]]:
    batch_rules, products = {}, {}
    for name, body in _RULE.findall(bundle.SNAKEFILE.read_text()):
        inputs: dict[str, Source] = {}
        for label, kind, arguments in _CALL.findall(body):
            call = ast.parse(kind + arguments, mode="eval").body
            assert isinstance(call, ast.Call)
            keywords = {str(own.arg): ast.literal_eval(own.value) for own in call.keywords}
            if kind == "task":
                products[name] = Rule(inputs, **keywords)
            else:
                inputs[label] = Source(ast.literal_eval(call.args[0]), **keywords)
        if "{{key}}.parquet" in body:
            batch_rules[name] = Rule(inputs)
    return batch_rules, products


# Each comes after its inputs.
BATCH_RULES, PRODUCTS = _read()


def publisher(file: str) -> str | None:
    """The product that has this file or folder of the campaign's results/."""
    main = layout.ADJUSTMENT_FILE if file == layout.ADJUSTMENT else file
    each = PRODUCTS.items()
    return next((r for r, own in each if re.fullmatch(f"results/({own.pattern})", main)), None)
