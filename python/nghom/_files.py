"""The compiled parts that come with the package."""

import sys
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent / "bin"
_COMMAND, _PLUGIN = ("nghom.exe", "nghom.dll") if sys.platform == "win32" else ("nghom", "libnghom.so")


def command_path() -> Path:
    """The `nghom` command."""
    return _FOLDER / _COMMAND


def plugin_path() -> Path:
    """The plugin, for ngspice's `codemodel` command."""
    return _FOLDER / _PLUGIN
