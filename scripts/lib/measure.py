"""Timing one `op` in the ngspice executable, and having its answer verified."""

import argparse
import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VERIFIED = re.compile(r"^homotopy: .*operating point is a solution", re.MULTILINE)
TELLING = re.compile(rb"homotopy:|stepping|^Total iterations")
# The check runs after the clock has stopped, so it gets time of its own.
CHECK_TIME_FACTOR = 3


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str
    timed_out: bool

    def total(self, pattern: str) -> int | None:
        """The sum of the numbers that `pattern` captures in the output."""
        found = re.findall(pattern, self.output, re.MULTILINE)
        return sum(map(int, found)) if found else None

    @property
    def plugin_gave_up(self) -> bool:
        """If so, any answer comes from ngspice's remaining aids."""
        return "homotopy: no operating point found" in self.output

    @property
    def rests_at_jump(self) -> bool:
        """If so, the plugin has delivered a point that no check for a root can pass."""
        return "jumps across its balance" in self.output and not self.plugin_gave_up

    @property
    def evaluations(self) -> int | None:
        return self.total(r"homotopy:.*?(\d+) evaluations")

    @property
    def factorisations(self) -> int | None:
        return self.total(r"homotopy:.*?(\d+) factorisations")


@dataclass(frozen=True)
class Bench:
    ngspice: str
    plugin: Path
    settings: Sequence[str]
    klu: bool
    timeout: float
    repeat: int
    judge: str | None

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser, when: str) -> None:
        add = parser.add_argument
        add("--ngspice", default="ngspice", help="the executable that both sides run")
        add("--plugin", type=Path, default=ROOT / "target/release/libnghom.so")
        add(
            "--set",
            action="append",
            default=[f"when={when}"],
            metavar="KEY=VALUE",
            help=f"a plugin setting, after when={when}; may be repeated",
        )
        add("--klu", action="store_true", help="add `.option klu` (ngspice 42 and later)")
        add("--timeout", type=float, default=60, help="seconds for each run (default 60)")
        add(
            "--repeat",
            type=int,
            default=3,
            help="take the fastest of this many runs under a second (default 3)",
        )
        add(
            "--judge",
            metavar="COMMAND",
            help="instead of `homotopy check`, the plugin has solved a deck if `COMMAND DECK` exits 0",
        )

    @staticmethod
    def from_arguments(parser: argparse.ArgumentParser, args: argparse.Namespace) -> "Bench":
        ngspice = shutil.which(args.ngspice)
        if ngspice is None:
            parser.error(f"no such executable: {args.ngspice}")
        if not args.plugin.is_file():
            parser.error(f"no plugin at {args.plugin}: run `cargo build --release`")
        if args.timeout <= 0 or args.repeat < 1:
            parser.error("--timeout and --repeat must be above 0")
        return Bench(
            os.path.abspath(ngspice),
            args.plugin.resolve(),
            args.set,
            args.klu,
            args.timeout,
            args.repeat,
            args.judge,
        )

    def time_stock(self, deck: Path, commands: Sequence[str]) -> Run:
        return self._fastest(deck, None, commands)

    def time_plugin(self, deck: Path, commands: Sequence[str] = ("op",)) -> Run:
        return self._fastest(deck, self.settings, commands)

    def plugin_solves(self, deck: Path) -> bool:
        if self.judge is None:
            return self._verifies(deck, self.settings)
        return (
            subprocess.run(
                [*shlex.split(self.judge), deck], stdout=subprocess.DEVNULL, check=False
            ).returncode
            == 0
        )

    def stock_solves(self, deck: Path) -> bool:
        return self._verifies(deck, ["when=never"])

    def _verifies(self, deck: Path, settings: Sequence[str]) -> bool:
        run = self._run(deck, settings, ["op", "homotopy check"], CHECK_TIME_FACTOR * self.timeout)
        return VERIFIED.search(run.output) is not None

    def _fastest(self, deck: Path, settings: Sequence[str] | None, commands: Sequence[str]) -> Run:
        runs = [self._run(deck, settings, commands, self.timeout)]
        while len(runs) < self.repeat and runs[-1].seconds < 1:
            runs.append(self._run(deck, settings, commands, self.timeout))
        return min(runs, key=lambda run: run.seconds)

    def _run(
        self, deck: Path, settings: Sequence[str] | None, commands: Sequence[str], timeout: float
    ) -> Run:
        """With `settings` of None, the plugin is not loaded."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            startup = ["set num_threads=1", *self._write_deck(deck, folder / "deck.cir", commands)]
            if settings is not None:
                (folder / "libnghom.so").symlink_to(self.plugin)
                startup += ["codemodel ./libnghom.so", *(f"homotopy set {setting}" for setting in settings)]
            (folder / ".spiceinit").write_text("\n".join(startup) + "\n")
            (folder / "includes").symlink_to(deck.resolve().parent)
            includes = {"NGSPICE_INPUT_DIR": "includes"}
            return _measure([self.ngspice, "-b", "deck.cir"], folder, os.environ | includes, timeout)

    def _write_deck(self, deck: Path, copy: Path, commands: Sequence[str]) -> list[str]:
        """Copies the deck with `commands` for its control blocks, and gives its start-up lines."""
        startup = []
        in_control = False
        # Line by line, since a child's peak memory starts from this process's.
        with deck.open(encoding="latin-1") as lines, copy.open("w", encoding="latin-1") as out:
            for line in lines:
                word = line.strip().lower()
                in_control = in_control or word.startswith(".control")
                out.write("*\n" if in_control or word == ".end" else line)
                in_control = in_control and not word.startswith(".endc")
                if re.fullmatch(r"\* ngbehavior=\w+", word):
                    startup.append(f"set {word[2:]}")
            ending = [".option klu"] * self.klu + [".control", *commands, "quit", ".endc", ".end"]
            out.write("\n" + "\n".join(ending) + "\n")
        return startup


def _measure(command: Sequence[str], folder: Path, environment: dict[str, str], timeout: float) -> Run:
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        # `Popen.wait` would poll, and would not give the child's memory.
        ended = os.pidfd_open(child.pid)
        timed_out = not select.select([ended], [], [], timeout)[0]
        seconds = min(time.perf_counter() - start, timeout)
        if timed_out:
            os.kill(child.pid, signal.SIGKILL)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        os.close(ended)
        if os.WIFSIGNALED(child.returncode) and not timed_out:
            raise SystemExit(f"{command[0]} ended on signal {os.WTERMSIG(child.returncode)}")
        log.seek(0)
        wanted = (line for line in log if TELLING.search(line))
        return Run(seconds, usage.ru_maxrss / 1024, b"".join(wanted).decode(errors="replace"), timed_out)


def print_row(cells: Sequence[object]) -> None:
    """One line of a Markdown table, at once, because runs are slow."""
    texts = ("-" if cell is None else str(cell).replace("|", "\\|") for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)


def print_header(cells: Sequence[str]) -> None:
    print_row(cells)
    print("|" + "---|" * len(cells))
