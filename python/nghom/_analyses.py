"""The analyses. Each is the subcommand of its name.

`deck` is a path, or the text of a netlist, whose first line is its title. The other keywords are the
subcommand's flags, such as `compat="psa"`, `temp=85`, `param={"load": "2.2k"}`, `osdi=["psp.osdi"]` and
`max_solutions=10`. `time_limit` is the seconds after which the command is killed.
"""

from __future__ import annotations

from ._command import Deck, Option, run
from ._results import OperatingPoint, Solutions, SteadyState, Trace, Transient


def op(deck: Deck, *, time_limit: float | None = None, **flags: Option) -> OperatingPoint:
    """Find and verify an operating point."""
    return OperatingPoint(run("op", deck, [], time_limit, flags))


def all(deck: Deck, *, time_limit: float | None = None, **flags: Option) -> Solutions:
    """List the operating points, with their stability."""
    return Solutions(run("all", deck, [], time_limit, flags))


def trace(
    deck: Deck,
    source: str,
    start: float | str,
    stop: float | str,
    *,
    time_limit: float | None = None,
    **flags: Option,
) -> Trace:
    """Follow the DC curve against an independent source, through its folds."""
    return Trace(run("trace", deck, [source, start, stop], time_limit, flags))


def pss(
    deck: Deck, frequency: float | str, *, time_limit: float | None = None, **flags: Option
) -> SteadyState:
    """Find one period of the steady state, under sources that repeat with this frequency."""
    return SteadyState(run("pss", deck, [frequency], time_limit, flags))


def tran(deck: Deck, *, time_limit: float | None = None, **flags: Option) -> Transient:
    """Run the deck's `.tran`, rescued where ngspice would abort."""
    return Transient(run("tran", deck, [], time_limit, flags))
