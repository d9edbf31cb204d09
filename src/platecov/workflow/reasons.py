"""Why a plate is recomputed, found by comparing its tasks with those of the last finished run."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from platecov.outputs import atomic, layout
from platecov.steps.task import Task

NEW = "new to the results"
NEIGHBOUR = "in a batch with a changed, added or removed plate"
MISSING = "an intermediate file was missing or damaged"
FORCED = "Snakemake was told to"

_SUBJECTS = {
    "measurements": "measurements changed",
    "directions": "directions changed",
    "sigmas": "sigmas changed",
    "calibration": "another calibration was assigned",
    "mount": "mount changed",
    "star_time": "star_time changed",
    "station": "station changed",
    "earth_orientation": "Earth orientation table changed",
    "packages": "an astronomy package changed",
}


class History:
    """The tasks of the last finished run that are not among the present ones."""

    def __init__(self, folder: Path, outdated_keys: Sequence[str], *, is_resized: bool) -> None:
        self._is_resized = is_resized
        self._by_item: dict[tuple[str, str], Task] = {}
        self._by_rule: dict[str, Task] = {}
        for key in outdated_keys:
            if fields := atomic.read_json(folder / layout.task_file(key)):
                task = Task(*fields)
                self._by_rule[task.rule] = task
                self._by_item.update({(task.rule, item): task for item in task.items})

    def explain(self, tasks: Mapping[str, Task], unchanged: set[str]) -> dict[str, str]:
        """The reason for each plate of a batch; `unchanged` rules have the same task as then."""
        changed = {
            r: Task(*json.loads(t.to_json())) for r, t in tasks.items() if r not in unchanged
        }
        fallback = "batch_size changed" if self._is_resized else NEIGHBOUR if changed else MISSING
        reasons = {}
        for plate, owner in tasks["reduce_plates"].items.items():
            causes: dict[str, None] = {}
            for rule, task in changed.items():
                item = owner["calibration"] if rule.endswith("_normals") else plate
                causes.update(dict.fromkeys(self._causes(task, item)))
            reasons[plate] = NEW if NEW in causes else ", ".join(causes) or fallback
        return reasons

    def _causes(self, task: Task, item: str) -> list[str]:
        if task.items and item not in task.items:
            return []
        old = self._by_item.get((task.rule, item)) if task.items else self._by_rule.get(task.rule)
        if old is None:
            return [NEW] if task.rule == "read_measurements" else []
        causes = ["platecov's code changed"] if old.code != task.code else []
        causes += _differences(old.config, task.config)
        return causes + _differences(old.items.get(item, {}), task.items.get(item, {}))


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    # As text, since NaN does not equal itself. A key that another release lacked has not changed.
    keys = [k for k in new if k in old and old[k] != new[k] and repr(old[k]) != repr(new[k])]
    subjects = {
        **_SUBJECTS,
        "file": f"{'star list' if new.get('station') else 'normal equations'} changed",
    }
    if old and ("directions" in old) != ("directions" in new):
        return [subjects["directions"]]
    if "file" in keys and bool(old.get("station")) != bool(new.get("station")):
        return [subjects["file"]]
    return [subjects.get(key, f"config key {key} changed") for key in keys]
