"""Operating points and transients that converge, for an unmodified ngspice.

`op`, `all`, `trace`, `pss` and `tran` run the nghom command in a process of its own, so that a crash in
ngspice is only an exception. `attach` puts the plugin into the ngspice of PySpice or InSpice.
"""

from ._analyses import all, op, pss, trace, tran
from ._errors import Cause, CrashError, Error, InputError, NotSolvedError, TimeLimitError
from ._files import command_path, plugin_path
from ._plugin import attach
from ._results import (
    GrowingMode,
    Harmonics,
    OperatingPoint,
    Result,
    Solution,
    Solutions,
    SteadyState,
    Trace,
    Transient,
    TurningPoint,
)

__all__ = [
    "Cause",
    "CrashError",
    "Error",
    "GrowingMode",
    "Harmonics",
    "InputError",
    "NotSolvedError",
    "OperatingPoint",
    "Result",
    "Solution",
    "Solutions",
    "SteadyState",
    "TimeLimitError",
    "Trace",
    "Transient",
    "TurningPoint",
    "all",
    "attach",
    "command_path",
    "op",
    "plugin_path",
    "pss",
    "trace",
    "tran",
]
