"""What is raised in place of a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Cause:
    """One reason for a failure. `kind` is stable, and `names` are the nodes and devices at fault."""

    kind: str
    names: tuple[str, ...]
    text: str


class Error(Exception):
    """Any failure. `causes` are sentences, `diagnosis` is them as data, `document` the command's JSON."""

    def __init__(self, message: str, document: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.document = document or {}
        self.causes: list[str] = list(self.document.get("causes") or [message])
        self.diagnosis = [
            Cause(cause["kind"], tuple(cause["names"]), cause["text"])
            for cause in self.document.get("diagnosis", [])
        ]


class NotSolvedError(Error):
    """The circuit was read, and no solution was found."""


class InputError(Error):
    """A bad deck, option or set-up. Also a deck on which the command caught ngspice crashing."""


class CrashError(Error):
    """The command ended without an answer."""


class TimeLimitError(Error):
    """The command was stopped at `time_limit`."""
