"""The command's JSON as typed results."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._command import Document

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Array = NDArray[np.float64]

T = TypeVar("T")


def _array(values: Sequence[float | None], dtype: type = float) -> NDArray[Any]:
    """JSON's null becomes NaN."""
    # Imported here, since every start of the command and of `attach` would pay for it.
    import numpy

    return numpy.array(values, dtype=dtype)


def _arrays(lists: Mapping[str, Sequence[float]]) -> dict[str, Array]:
    return {name: _array(values) for name, values in lists.items()}


def _columns(rows: Sequence[Document]) -> dict[str, Array]:
    names = rows[0]["values"] if rows else []
    return {name: _array([row["values"][name] for row in rows]) for name in names}


class _ByName(Generic[T]):
    """`values` has every unknown by ngspice's name. Indexing also takes `V(Out)` and `i(v1)`."""

    values: dict[str, T]

    def _name(self, written: str) -> str:
        name = written.lower()
        call = re.fullmatch(r"([vi])\((.+)\)", name)
        if name in self.values or call is None:
            return name
        return call[2] if call[1] == "v" else f"{call[2]}#branch"

    def __getitem__(self, name: str) -> T:
        return self.values[self._name(name)]

    def __contains__(self, name: str) -> bool:
        return self._name(name) in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    @property
    def names(self) -> list[str]:
        return list(self.values)


class Result:
    """What every analysis reports. `document` is the whole of the command's JSON."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.method: str | None = document.get("method")
        self.evaluations: int = document["evaluations"]
        self.factorisations: int = document["factorisations"]
        self.seconds: float = document["seconds"]
        self.notes: list[str] = document["notes"]


@dataclass(frozen=True)
class GrowingMode:
    """What makes a solution unstable: its rate in 1/s, its frequency, and the unknowns most in it."""

    rate: float | None
    hertz: float | None
    names: tuple[str, ...]


class Solution(_ByName[float]):
    """One DC solution. `x` has the values in the order of `names`; `stable` is None if not decided."""

    def __init__(self, entry: Document) -> None:
        self.values = entry["values"]
        self.x: Array = _array(list(self.values.values()))
        self.stable: bool | None = entry["stable"]
        self.residual: float = entry["residual"]
        mode = entry.get("growing_mode")
        self.growing_mode = GrowingMode(mode["rate"], mode["hertz"], tuple(mode["names"])) if mode else None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.values)} unknowns, stable={self.stable}>"


class OperatingPoint(Solution, Result):
    """A verified operating point."""

    def __init__(self, document: Document) -> None:
        Result.__init__(self, document)
        Solution.__init__(self, document["solutions"][0])


class Solutions(Result):
    """A sequence of solutions. `values` has one array for each unknown, with an entry per solution."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.solutions = [Solution(entry) for entry in document["solutions"]]
        self.values = _columns(document["solutions"])
        self.complete: bool = document["complete"]
        self.stopped: str = document["stopped"]

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __getitem__(self, index: int) -> Solution:
        return self.solutions[index]


class TurningPoint(_ByName[float]):
    """Where a traced curve turns or branches. `value` is that of the source."""

    def __init__(self, entry: Document) -> None:
        self.values = entry["values"]
        self.value: float = entry["value"]
        self.branch: int = entry["branch"]
        self.kind: str = entry["kind"]


class Trace(_ByName["Array"], Result):
    """A DC curve, with one entry per point in each array. `stable` is 1, 0, or NaN if not decided."""

    def __init__(self, document: Document) -> None:
        Result.__init__(self, document)
        points = document["points"]
        self.values = _columns(points)
        self.source: str = document["source"]
        self.sweep: Array = _array([point["value"] for point in points])
        self.branch: NDArray[np.int_] = _array([point["branch"] for point in points], int)
        self.stable: Array = _array([point["stable"] for point in points])
        self.turning_points = [TurningPoint(entry) for entry in document["turning_points"]]
        self.stopped: str = document["stopped"]


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The spectrum of one unknown, from the fundamental up. `thd` is a ratio."""

    mean: float
    amplitudes: Array
    phases: Array
    thd: float | None


class SteadyState(_ByName["Array"], Result):
    """One period of the steady state, sampled at `time`."""

    def __init__(self, document: Document) -> None:
        Result.__init__(self, document)
        self.values = _arrays(document["waveforms"])
        self.time: Array = _array(document["time"])
        self.frequency: float = document["frequency"]
        self.stable: bool | None = document["stable"]
        self.error_estimate: float | None = document["error_estimate"]
        self.harmonics = {
            name: Harmonics(entry["mean"], _array(entry["amplitudes"]), _array(entry["phases"]), entry["thd"])
            for name, entry in document["harmonics"].items()
        }


class Transient(_ByName["Array"], Result):
    """Waveforms, sampled at `time`."""

    def __init__(self, document: Document) -> None:
        Result.__init__(self, document)
        self.values = _arrays(document["values"])
        self.time: Array = _array(document["time"])
