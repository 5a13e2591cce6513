"""The `nghom` that pip puts on the PATH."""

import os
import signal
import subprocess
import sys

from ._files import command_path


def main() -> None:
    command = [str(command_path()), *sys.argv[1:]]
    if sys.platform == "win32":
        sys.exit(subprocess.call(command))
    # Python ignores this signal, and the command would inherit that.
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
