#!/usr/bin/env python3
"""Usage: run_ctest.py BUILD-DIR [CTEST-OPTION...]

Runs ctest, then names what was skipped and why, and exits as ctest did. A test reports a skip, of itself or of one
of its cases, by printing a line that starts with "skipped: ".
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree


def skips_in(results: Path) -> list[str]:
    skips = []
    for test in ElementTree.parse(results).iter("testcase"):
        reasons = re.findall(r"^skipped: (.*)", test.findtext("system-out", ""), re.M)
        if not reasons and test.get("status") in ("notrun", "disabled"):
            note = test.find("skipped")
            reasons = [f"it gave no reason; ctest says {'Disabled' if note is None else note.get('message')}"]
        skips += [f"{test.get('name')}: {reason}" for reason in dict.fromkeys(reasons)]
    return sorted(skips)


def main(build: str, *options: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        command = ["ctest", "--test-dir", build, "--output-on-failure", "--no-tests=error"]
        command += ["-j", str(len(os.sched_getaffinity(0))), "--output-junit", f"{folder}/results.xml"]
        # By default ctest keeps only the start of a test's output.
        command += ["--test-output-size-passed", "0", "--test-output-size-failed", "0", *options]
        code = subprocess.run(command).returncode
        # The caller may have asked for the results too, and the last option wins.
        results = Path(build, [path for flag, path in zip(command, command[1:]) if flag == "--output-junit"][-1])
        if results.exists():
            skips = skips_in(results)
            print(f"\nSkipped ({len(skips)}):" if skips else "\nNothing was skipped.", *skips, sep="\n  ")
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
