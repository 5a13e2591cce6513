"""Tests of the installed package `nghom`. `packages.rs` installs the wheel, and runs these beside it."""

import importlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import nghom
import numpy as np

DEMO = Path(__file__).parent.parent / "decks/rescue/demo.cir"
DEMO_OUT = 0.6999986
DIVIDER = "divider\n.param top=1k\nv1 in 0 3\nr1 in out {top}\nr2 out 0 2k\n"
# The current into x is x³ - x, so it rests at -1, 0 and 1, and turns at ±2/√27 A.
CUBIC = "cubic\ni1 0 x 0\nb1 x 0 i=v(x)*v(x)*v(x)-v(x)\nc1 x 0 1u\n"
# With RC = 1 ms.
LOW_PASS = "low-pass\nv1 in 0 {source}\nr1 in out 1k\nc1 out 0 1u\n"


class Analyses(unittest.TestCase):
    def test_op_rescues_a_file(self) -> None:
        for deck in (DEMO, str(DEMO)):
            point = nghom.op(deck)
            self.assertAlmostEqual(point["V(Out)"], DEMO_OUT, 6)
            self.assertEqual(point.x[point.names.index("out")], point["out"])
            self.assertGreater(point.evaluations, 0)

    def test_op_takes_text_and_flags(self) -> None:
        point = nghom.op(DIVIDER, param={"top": np.float64(4e3)}, temp=-40, strict=True, compat=None)
        self.assertAlmostEqual(point["out"], 1.0, 9)
        self.assertAlmostEqual(point["i(v1)"], -0.5e-3, 12)
        self.assertIs(point.stable, True)
        self.assertNotIn("nowhere", point)

    def test_text_includes_files_from_the_working_folder(self) -> None:
        Path("load.inc").write_text("r2 out 0 500\n")
        point = nghom.op(DIVIDER.replace("r2 out 0 2k", ".include load.inc"))
        self.assertAlmostEqual(point["out"], 1.0, 9)

    def test_all_lists_the_three_roots(self) -> None:
        solutions = nghom.all(CUBIC, max_solutions=10)
        np.testing.assert_allclose(np.sort(solutions.values["x"]), [-1, 0, 1], atol=1e-6)
        self.assertEqual([s.stable for s in solutions], [abs(s["x"]) > 0.5 for s in solutions])

    def test_trace_finds_both_folds(self) -> None:
        curve = nghom.trace(CUBIC, "i1", -1, 1)
        x = curve["x"]
        np.testing.assert_allclose(curve.sweep, x**3 - x, atol=1e-3)
        folds = sorted(turn.value for turn in curve.turning_points)
        np.testing.assert_allclose(folds, np.array([-2, 2]) / math.sqrt(27), atol=1e-4)
        self.assertTrue((curve.stable[abs(x) < 0.5] == 0).all() and (curve.stable[abs(x) > 0.7] == 1).all())

    def test_pss_gives_the_filters_gain(self) -> None:
        state = nghom.pss(LOW_PASS.format(source="sin(0 1 1k)"), "1k")
        self.assertAlmostEqual(state.harmonics["out"].amplitudes[0], 1 / math.hypot(1, 2 * math.pi), 3)
        np.testing.assert_allclose(state["in"], np.sin(2e3 * math.pi * state.time), atol=2e-3)

    def test_tran_follows_the_exponential(self) -> None:
        run = nghom.tran(LOW_PASS.format(source="1") + ".tran 10u 3m uic\n")
        self.assertAlmostEqual(run.time[-1], 3e-3, 12)
        np.testing.assert_allclose(run["out"], 1 - np.exp(-run.time / 1e-3), atol=1e-3)


class Failures(unittest.TestCase):
    def test_no_solution_carries_its_causes_even_through_pickle(self) -> None:
        with self.assertRaises(nghom.NotSolvedError) as raised:
            nghom.op("loop\nva a 0 1\nvb a 0 2\n")
        error = pickle.loads(pickle.dumps(raised.exception))
        self.assertIn("vb", " ".join(error.causes).lower())
        self.assertIn("vb", [name.lower() for cause in error.diagnosis for name in cause.names])

    def test_bad_input_is_named(self) -> None:
        with self.assertRaisesRegex(nghom.InputError, "-absent.cir"):
            nghom.op("-absent.cir")
        with self.assertRaisesRegex(nghom.InputError, "colour"):
            nghom.op(DIVIDER, colour="red")

    def test_a_crash_in_the_library_is_an_exception(self) -> None:
        for signal, kinds in (("SIGSEGV", nghom.Error), ("SIGKILL", nghom.CrashError)):
            source = f"#include <signal.h>\n__attribute__((constructor)) void f(void) {{ raise({signal}); }}"
            self.compile_library(source)
            with self.assertRaises(kinds):
                nghom.op(DIVIDER, libngspice=Path("mock.so").resolve())

    def test_a_hang_ends_at_the_time_limit_and_leaves_no_files(self) -> None:
        self.compile_library("#include <unistd.h>\n__attribute__((constructor)) void f(void) { sleep(60); }")
        with tempfile.TemporaryDirectory() as scratch, mock.patch("tempfile.tempdir", scratch):
            with self.assertRaises(nghom.TimeLimitError):
                nghom.op(DIVIDER, libngspice=Path("mock.so").resolve(), time_limit=0.5)
            self.assertEqual(os.listdir(scratch), [])

    @staticmethod
    def compile_library(source: str) -> None:
        subprocess.run(["cc", "-shared", "-xc", "-", "-o", "mock.so"], input=source.encode(), check=True)


def rescue_in(package: str) -> None:
    shared = importlib.import_module(f"{package}.Spice.NgSpice.Shared")
    ngspice = shared.NgSpiceShared.new_instance()
    nghom.attach(ngspice)
    nghom.attach(ngspice, strict=True)
    assert "strict=yes" in ngspice.exec_command("homotopy set")
    with unittest.TestCase().assertRaisesRegex(nghom.InputError, "when cannot be"):
        nghom.attach(ngspice, when="soon")
    ngspice.load_circuit(DEMO.read_text())
    ngspice.run()
    print(ngspice.exec_command("print v(out)").split()[-1])


class Attaching(unittest.TestCase):
    def test_pyspice_and_inspice_are_rescued(self) -> None:
        for package in ("PySpice", "InSpice"):
            # A process has one libngspice, which only one of them can start.
            printed = subprocess.check_output([sys.executable, __file__, package], text=True)
            self.assertAlmostEqual(float(printed.split()[-1]), DEMO_OUT, 6)


if __name__ == "__main__":
    if sys.argv[1:] in (["PySpice"], ["InSpice"]):
        rescue_in(sys.argv[1])
    else:
        unittest.main()
