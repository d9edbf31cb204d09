"""Many star lists' procedures in step, so that their fits are computed together.

A procedure is a generator: it yields the trials that it wants fitted, and is sent their fits.
"""

from collections.abc import Generator, Sequence
from itertools import islice
from typing import TypeVar

from platecov.findings import Refusal
from platecov.stars.least_squares import Fit, Trial, fit_all

Result = TypeVar("Result")
Procedure = Generator[list[Trial], list[Fit], Result]


def fitted(trial: Trial) -> Procedure[Fit]:
    (fit,) = yield [trial]
    return fit


def pause() -> Procedure[None]:
    """Wait for the others. One stage for all lists stays in the processor's cache: a tenth less."""
    yield []


def run_all(procedures: Sequence[Procedure[Result]]) -> list[Result | Refusal]:
    results: dict[int, Result | Refusal] = {}
    answers: dict[int, list[Fit]] = {k: [] for k in range(len(procedures))}
    while answers:
        asked = {}
        for k, last_fits in answers.items():
            try:
                asked[k] = procedures[k].send(last_fits) if last_fits else next(procedures[k])
            except StopIteration as end:
                results[k] = end.value
            except Refusal as refusal:
                results[k] = refusal
        fits = iter(fit_all([trial for trials in asked.values() for trial in trials]))
        answers = {k: list(islice(fits, len(trials))) for k, trials in asked.items()}
    return [results[k] for k in range(len(procedures))]


def run(procedure: Procedure[Result]) -> Result:
    (result,) = run_all([procedure])
    if isinstance(result, Refusal):
        raise result
    return result
