"""The report of skips that ends `tools/dev test`, on a small suite of real programs."""

import os
import shutil
import subprocess
import sys
import unittest

from sandbox import EMULATOR, SOURCE, temporary_folder

CASES = """
import unittest
from sandbox import skip_part

class Cases(unittest.TestCase):
    def test_passes(self):
        print("x" * 400_000, end="")

    def test_shrinks(self):
        skip_part(self, "its second half", "no memory")

    @unittest.skip("no root")
    def test_skips(self):
        pass

    def test_fails(self):
        self.fail()
"""


class Report(unittest.TestCase):
    def setUp(self):
        self.folder = temporary_folder()
        self.addCleanup(shutil.rmtree, self.folder)
        (self.folder / "sample_test.py").write_text(CASES)

    def add(self, name, *command):
        with open(self.folder / "CTestTestfile.cmake", "a") as file:
            file.write(f"add_test({name} {' '.join(f'[[{word}]]' for word in command)})\n")
            file.write(f"set_tests_properties({name} PROPERTIES SKIP_RETURN_CODE 77)\n")

    def add_python(self, name, *cases):
        runner = SOURCE / "tests/support/run_cases.py"
        self.add(name, sys.executable, runner, self.folder / "sample_test.py", *(f"Cases.test_{c}" for c in cases))

    def add_cpp(self):
        program = f"{os.environ['OBJECTCACHE_BUILD_DIR']}/bin/objectcache-sample-cases"
        with open(self.folder / "CTestTestfile.cmake", "a") as file:
            file.write(
                f"set(environment SAMPLE=set)\nset(emulator [[{';'.join(EMULATOR)}]])\nset(timeout 60)\n"
                f"include([[{SOURCE}/tests/support/discover.cmake]])\n"
                f"objectcache_discover([[{program}]] cpp unit)\n"
            )

    def report(self, *options, fails=False):
        """Its lines. All that was printed is in `self.output`."""
        words = [SOURCE / "tools/run_ctest.py", self.folder, *options]
        done = subprocess.run(words, capture_output=True, text=True)
        self.output = done.stdout
        self.assertEqual(done.returncode != 0, fails, done.stdout[-3000:] + done.stderr)
        self.assertRegex(done.stdout, r"\n\d+% tests passed, \d+ tests failed out of \d+\n")
        return [line.strip() for line in done.stdout.rpartition("\n\n")[2].splitlines()]

    def test_it_says_when_nothing_was_skipped(self):
        self.add_python("python", "passes")
        self.assertEqual(self.report(), ["Nothing was skipped."])

    def test_programs_cases_and_parts_are_named_with_their_reasons(self):
        self.add("program", "sh", "-c", "echo skipped: no network >&2 && exit 77")
        self.add("silent", "sh", "-c", "exit 77")
        self.add_python("python", "passes", "shrinks", "skips")
        self.add_python("whole", "skips")
        expected = [
            "Skipped (5):",
            "program: no network",
            "python: Cases.test_shrinks, its second half: no memory",
            "python: Cases.test_skips: no root",
            "silent: it gave no reason; ctest says SKIP_RETURN_CODE=77",
            "whole: Cases.test_skips: no root",
        ]
        self.assertEqual(self.report(), expected)
        self.assertRegex(self.output, r"whole \.+\*+Skipped")
        self.assertEqual(self.report("--output-junit", "own.xml"), expected)
        self.assertTrue((self.folder / "own.xml").exists())

    def test_a_failure_hides_no_skip(self):
        self.add_python("python", "passes", "fails", "skips")
        self.assertEqual(self.report(fails=True), ["Skipped (1):", "python: Cases.test_skips: no root"])

    def test_cpp_cases_are_discovered_and_a_skip_hides_no_failure(self):
        self.add_cpp()
        self.assertEqual(
            self.report(fails=True),
            ["Skipped (2):", "cpp.sample: Fails, then skips: too late", "cpp.sample: Skips: no MySQL"],
        )
        self.assertIn("1 tests failed out of 3", self.output)
        self.assertRegex(self.output, r"Fails, then skips \.+\*+Failed")
        self.assertRegex(self.output, r"Skips \.+\*+Skipped")


if __name__ == "__main__":
    unittest.main()
