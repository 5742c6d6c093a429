"""A printed figure, the job that computes ours, and the verdict on the two."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

# Text stands for what is no number: "unbounded", "none", a list of cliques.
Value = float | str
Values = dict[str, Value]


class OutOfTimeError(Exception):
    """A job was cut short, so its values say nothing about the thesis's."""


@dataclass(frozen=True)
class Job:
    """A computation that serves one or more figures.

    Its `name` is its key in a state file, so it must change when the computation does. `compute`
    takes a time limit. `seconds` is a rough cost, by which jobs are put in order.
    """

    name: str
    compute: Callable[[float], Values] = field(compare=False)
    seconds: float = 0.0
    needs_cases: bool = False

    @property
    def is_quick(self) -> bool:
        return self.seconds == 0 and not self.needs_cases


@dataclass(frozen=True)
class Record:
    """How a job ended: with `values`, with an `error`, or with neither at its time limit."""

    seconds: float
    time_limit: float
    values: Values | None = None
    error: str | None = None


@dataclass(frozen=True)
class Cause:
    """A known reason for a difference, and the test that a difference must pass to be its doing.

    Ours lies `between` two numbers; or it `equals` a word; or it is `within` a share of the printed
    figure; or the job `instead`, which does what the thesis seems to have done, comes within that
    share. A cause without a test marks figures that cannot be compared.
    """

    text: str
    between: tuple[float, float] | None = None
    equals: str | None = None
    within: float | None = None
    instead: Job | None = None


@dataclass(frozen=True)
class Figure:
    """What the thesis `printed`, to be set beside the value `key` of a `job`."""

    label: str
    printed: str
    job: Job
    key: str
    causes: Sequence[Cause] = ()

    @property
    def number(self) -> float | None:
        is_number = re.fullmatch(r"-?[\d,]+(\.\d+)?(e-?\d+)?", self.printed)
        return float(self.printed.replace(",", "")) if is_number else None

    @property
    def decimals(self) -> int:
        """The place of the last printed digit: 2 for 0.25, and -5 for 8.53e7."""
        digits, _, exponent = self.printed.partition("e")
        return len(digits.partition(".")[2]) - int(exponent or 0)

    def agrees_with(self, value: Value, share: float = 0.0) -> bool:
        """Whether a value would print as this figure, or is within a share of it."""
        if self.number is None or isinstance(value, str):
            return value == self.printed
        return abs(value - self.number) <= max(0.5 * 10**-self.decimals, share * abs(self.number))


@dataclass(frozen=True)
class Table:
    """A table or example: how we compute it, its figures, and why the `missing` are left out."""

    name: str
    title: str
    method: str
    figures: Sequence[Figure]
    missing: Mapping[str, str] = field(default_factory=dict)

    @property
    def jobs(self) -> Iterator[Job]:
        for figure in self.figures:
            yield figure.job
            yield from (cause.instead for cause in figure.causes if cause.instead)


class Verdict(StrEnum):
    SAME = "same"
    EXPLAINED = "explained"
    NOT_COMPARABLE = "not comparable"
    UNEXPLAINED = "UNEXPLAINED"
    FAILED = "FAILED"
    OUT_OF_TIME = "out of time"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Comparison:
    """`note` gives the cause or the error, and `instead` the value that confirms the cause."""

    figure: Figure
    verdict: Verdict
    ours: Value | None = None
    note: str = ""
    instead: Value | None = None


def compare(figure: Figure, records: Mapping[str, Record]) -> Comparison:
    record = records.get(figure.job.name)
    if record is None:
        return Comparison(figure, Verdict.NOT_RUN)
    if record.error is not None:
        return Comparison(figure, Verdict.FAILED, note=record.error)
    if record.values is None:
        note = f"It did not finish within {record.time_limit:g} s: raise --time-limit."
        return Comparison(figure, Verdict.OUT_OF_TIME, note=note)
    ours = record.values.get(figure.key, "none")
    if figure.agrees_with(ours):
        return Comparison(figure, Verdict.SAME, ours)
    for cause in figure.causes:
        if cause.instead:
            other = records.get(cause.instead.name)
            value = (other.values or {}).get(figure.key) if other else None
            if value is not None and figure.agrees_with(value, cause.within or 0.0):
                return Comparison(figure, Verdict.EXPLAINED, ours, cause.text, value)
        elif cause.between:
            if not isinstance(ours, str) and cause.between[0] <= ours <= cause.between[1]:
                return Comparison(figure, Verdict.EXPLAINED, ours, cause.text)
        elif cause.equals:
            if ours == cause.equals:
                return Comparison(figure, Verdict.EXPLAINED, ours, cause.text)
        elif cause.within is None:
            return Comparison(figure, Verdict.NOT_COMPARABLE, ours, cause.text)
        elif figure.agrees_with(ours, cause.within):
            return Comparison(figure, Verdict.EXPLAINED, ours, cause.text)
    return Comparison(figure, Verdict.UNEXPLAINED, ours)


def check_finished(message: str) -> None:
    """A solve that meets its time limit returns its best so far, and only its message tells."""
    if re.search(r"time limit|more time|time left", message):
        raise OutOfTimeError
