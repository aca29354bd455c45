"""Usage: run_cases.py FILE [UNITTEST-ARGUMENT...]

Runs a Python test file for ctest. Prints "skipped: CASE: REASON" for each skip, and exits with 77 if no case ran.
"""

import importlib
import sys
import unittest
from pathlib import Path


class Result(unittest.TextTestResult):
    has_passes = False

    def addSuccess(self, test):
        super().addSuccess(test)
        self.has_passes = True

    def addSubTest(self, test, subtest, error):
        super().addSubTest(test, subtest, error)
        self.has_passes |= error is None


def main():
    file = Path(sys.argv[1]).resolve()
    sys.path.insert(0, str(file.parent))
    runner = unittest.TextTestRunner(verbosity=2, resultclass=Result)
    module = importlib.import_module(file.stem)
    result = unittest.main(module, argv=sys.argv[1:], testRunner=runner, exit=False).result
    sys.stdout.write("\n")  # A case may have left a line unfinished.
    for case, reason in result.skipped:
        print(f"skipped: {case.id().replace(f'{file.stem}.', '')}: {reason}")
    if not result.wasSuccessful():
        return 1
    if result.has_passes:
        return 0
    return 77 if result.skipped else f"{file} has no cases"


if __name__ == "__main__":
    sys.exit(main())
