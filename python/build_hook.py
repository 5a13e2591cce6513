"""Puts the command, the plugin and their licences into the wheel.

pip builds them with cargo, for the machine that it runs on. `scripts/package` builds them first, and
names their folder in NGHOM_BINARIES and their platform's tag in NGHOM_WHEEL_PLATFORM.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BINARIES = ("nghom.exe", "nghom.dll") if sys.platform == "win32" else ("nghom", "libnghom.so")


def compile_binaries(root: Path) -> Path:
    if shutil.which("cargo") is None:
        raise RuntimeError("building nghom needs Rust's cargo and a C compiler: install them, or use a wheel")
    environment = {"CARGO_PROFILE_RELEASE_STRIP": "symbols", **os.environ}
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=root, env=environment, check=True)
    return root / os.environ.get("CARGO_TARGET_DIR", "target") / "release"


# The number of type parameters differs between releases of hatchling.
class BinariesHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if version == "editable":
            raise RuntimeError("nghom has compiled parts, and cannot be installed with --editable")
        built = Path(os.environ.get("NGHOM_BINARIES") or compile_binaries(root))
        self.scratch = tempfile.TemporaryDirectory()
        notices = Path(self.scratch.name, "copyright")
        notices.write_bytes(subprocess.check_output([sys.executable, root / "scripts/licences"]))
        for file in (notices, *(built / name for name in BINARIES)):
            build_data["force_include"][str(file)] = f"nghom/bin/{file.name}"
        native = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        # No part links against Python, so one wheel serves every version.
        build_data["tag"] = f"py3-none-{os.environ.get('NGHOM_WHEEL_PLATFORM', native)}"
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
