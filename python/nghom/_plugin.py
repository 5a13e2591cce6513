"""Attaching the plugin to a libngspice in this process."""

from __future__ import annotations

import ctypes
import re
from typing import Protocol

from ._command import Scalar, word
from ._errors import Error, InputError
from ._files import plugin_path


class Ngspice(Protocol):
    """What is used of the `NgSpiceShared` of PySpice and InSpice."""

    @property
    def library_path(self) -> object: ...

    def exec_command(self, command: str, /) -> object: ...


def attach(ngspice: Ngspice, **settings: Scalar) -> None:
    """Rescue this ngspice's analyses from now on. Keywords are settings, as in `when="always"`.

    Attaching twice is harmless, and so is a hook in `.spiceinit`.
    """
    # The C interface takes any path and reports failure, and ngspice's `codemodel` does neither.
    try:
        plugin = ctypes.CDLL(str(plugin_path()))
        library = ctypes.CDLL(str(ngspice.library_path))
    except OSError as error:
        raise InputError(str(error)) from error
    plugin.nghom_error.restype = ctypes.c_char_p
    if plugin.nghom_attach(library.ngSpice_Command) != 0:
        raise Error(plugin.nghom_error().decode())
    for name, value in settings.items():
        key, text = name.replace("_", "-"), word(value)
        if not re.fullmatch(r"[\w.:,+#-]+", text):
            raise InputError(f"ngspice would misread {key}={text}")
        if plugin.nghom_set(key.encode(), text.encode()) != 0:
            raise InputError(plugin.nghom_error().decode())
        # The copy that acts may be another, from the hook.
        ngspice.exec_command(f"homotopy set {key}={text}")
