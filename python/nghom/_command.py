"""Running the command on a deck, and reading its JSON."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Union

from ._errors import CrashError, InputError, NotSolvedError, TimeLimitError
from ._files import command_path

Deck = Union[str, "os.PathLike[str]"]
Scalar = Union[bool, int, float, str, "os.PathLike[str]"]
Option = Union[Scalar, Iterable[Scalar], Mapping[str, Scalar], None]
Document = dict[str, Any]

_BAD_INPUT = 2


def word(value: Scalar) -> str:
    """A value as the command and the plugin read it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _flags(options: Mapping[str, Option]) -> Iterator[str]:
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            yield from (f"{flag}={key}={word(member)}" for key, member in value.items())
        elif isinstance(value, Iterable) and not isinstance(value, str):
            yield from (f"{flag}={word(member)}" for member in value)
        elif value is not None:
            yield f"{flag}={word(value)}"


def _deck_file(deck: Deck, scratch: Path) -> str:
    """A netlist has a title and at least one more line, and a file's name has no line break."""
    if isinstance(deck, str) and "\n" in deck:
        file = scratch / "netlist.cir"
        file.write_bytes(deck.encode())
        return str(file)
    return os.fspath(deck)


def _read_document(stdout: bytes) -> Document:
    try:
        document = json.loads(stdout)
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def run(
    subcommand: str,
    deck: Deck,
    arguments: Iterable[Scalar],
    time_limit: float | None,
    options: Mapping[str, Option],
) -> Document:
    """The document of a run that has solved."""
    with tempfile.TemporaryDirectory(prefix="nghom") as scratch:
        # After `--`, a name or a number that starts with a dash is no flag.
        operands = ["--", _deck_file(deck, Path(scratch)), *map(word, arguments)]
        try:
            child = subprocess.run(
                [str(command_path()), subcommand, "--json", *_flags(options), *operands],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=time_limit,
                # A child that is killed cannot remove its own scratch files.
                env={**os.environ, "TMPDIR": scratch, "TMP": scratch},
            )
        except subprocess.TimeoutExpired:
            raise TimeLimitError(f"nghom {subcommand} did not finish in {time_limit} s") from None
        except OSError as error:
            raise InputError(f"cannot run {command_path()}: {error}") from error
    document = _read_document(child.stdout)
    stderr = child.stderr.decode(errors="replace").strip()
    if child.returncode == 0 and document:
        return document
    if child.returncode == 1 and document:
        raise NotSolvedError("\n".join(document.get("causes") or ["no solution was found"]), document)
    if child.returncode == _BAD_INPUT:
        raise InputError(document.get("message", stderr), document)
    ending = f"signal {-child.returncode}" if child.returncode < 0 else f"exit status {child.returncode}"
    raise CrashError(f"nghom {subcommand} ended by {ending}\n{stderr}".strip())
