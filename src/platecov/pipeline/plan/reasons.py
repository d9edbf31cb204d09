"""Which plates a run recomputes and why, from the tasks of the last finished run."""

import json
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from platecov import layout
from platecov.formats.outputs import atomic
from platecov.pipeline.rules.task import Task
from platecov.problems import counted, listing

NEW = "new to the results"
MISSING = "an intermediate file was missing or damaged"
FORCED = "Snakemake was told to"

_SUBJECTS = {
    "measurements": "measurements changed",
    "rows": "measurements changed",
    "directions": "directions changed",
    "sigmas": "sigmas changed",
    "calibration": "another calibration was assigned",
    "mount": "mount changed",
    "star_time": "star_time changed",
    "comparator": "comparator changed",
    "comparators": "comparator changed",
    "fiducials": "fiducial marks or their model changed",
    "shares_stars": "the plates of its star list changed",
    "station": "station changed",
    "site": "station changed",
    "earth_orientation": "Earth orientation table or an astronomy package changed",
}


class Explanation(NamedTuple):
    reasons: dict[str, str]  # by plate
    calibrations: list[str]  # that are due themselves
    donors: dict[str, list[str]]  # by job, the earlier outputs that hold some of its plates


def in_words(
    verb: str, reasons: Mapping[str, str], calibrations: Sequence[str], most: int = 20
) -> Iterator[str]:
    """The plates by reason, with at most so many ids a line."""
    plates_by_reason: dict[str, list[str]] = {}
    for plate, reason in reasons.items():
        plates_by_reason.setdefault(reason, []).append(plate)
    if reasons:
        yield f"{verb} {counted(len(reasons), 'plate')}:"
    for reason, plates in sorted(plates_by_reason.items(), key=lambda pair: len(pair[1])):
        yield f"  {reason}: {listing(plates, most)}"
    if calibrations:
        yield f"{verb} {counted(len(calibrations), 'calibration')}: {listing(calibrations, most)}"


def delivery_changes(then: Mapping[str, str], now: Mapping[str, str]) -> dict[str, list[str]]:
    """The names that came, went and changed, from each one's SHA-256."""
    return {
        "came": [name for name in now if name not in then],
        "went": [name for name in then if name not in now],
        "changed": [name for name in now if then.get(name, now[name]) != now[name]],
    }


def explain(
    results: Path,
    batches: Sequence[Mapping[str, Task]],
    finished: Sequence[Any],
    present: Container[str],
) -> Explanation:
    """What is due, and where its unchanged neighbours can be copied from.

    `finished` has the plates and the keys of each batch of that run.
    """
    keys_then = {plate: keys for plates, keys, _ in finished for plate in plates}
    known = {key for _, keys, _ in finished for key in keys.values()}

    @cache
    def earlier(rule: str, key: str) -> Task | None:
        fields = atomic.read_json(results / layout.task_file(rule, key))
        return (
            Task(*fields) if fields and (results / layout.output_of(rule, key)).exists() else None
        )

    reasons, calibrations, donors = {}, dict[str, None](), dict[str, dict[str, None]]()
    for tasks in batches:
        # Through JSON, like the earlier ones, so that tuples and lists compare as equal.
        due = [
            Task(*json.loads(task.text))
            for task in tasks.values()
            if task.key not in known or task.key not in present
        ]
        for plate, assignment in tasks["reduce_plates"].items.items() if due else ():
            causes = []
            for task in due:
                item = assignment["calibration"] if task.rule.endswith("_normals") else plate
                key = keys_then.get(plate, {}).get(task.rule)
                if key and (old := earlier(task.rule, key)):
                    if old.code == task.code:  # other code may have written other records
                        file = layout.output_of(task.rule, key)
                        donors.setdefault(tasks[task.rule].key, {})[file] = None
                    of_task = _causes(old, task, item)
                elif item in task.items:
                    of_task = [MISSING] if key else [NEW] if plate not in keys_then else []
                else:
                    continue
                causes += of_task
                if of_task and task.rule.endswith("_normals"):
                    calibrations[item] = None
            if causes:
                reasons[plate] = ", ".join(dict.fromkeys(causes))
    return Explanation(reasons, [*calibrations], {key: [*files] for key, files in donors.items()})


def _causes(old: Task, new: Task, item: str) -> list[str]:
    if item not in old.items or item not in new.items:
        return []
    causes = ["platecov's code changed"] if old.code != new.code else []
    if old.config != new.config or old.tables != new.tables:
        causes += _differences(old.config | old.tables, new.config | new.tables)
    then, now = old.items[item], new.items[item]
    if then.keys() != now.keys():
        return causes or [_SUBJECTS["directions"]]
    if then.get("rows") and now.get("rows"):  # of a shared table, only its own rows count
        now = {**now, "measurements": [now["measurements"][0], then["measurements"][1]]}
    if bool(then.get("station")) != bool(now.get("station")):
        then = {**now, "file": None}
    return causes + _differences(then, now) if then != now else causes


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    # As text, since NaN does not equal itself. A key that another release lacked has not changed.
    keys = [k for k in new if k in old and repr(old[k]) != repr(new[k])]
    file = f"{'star list' if new.get('station') else 'normal equations'} changed"
    return [{**_SUBJECTS, "file": file}.get(key, f"config key {key} changed") for key in keys]
