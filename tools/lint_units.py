#!/usr/bin/python3
"""Usage: lint_units.py BUILD-FOLDER SOURCE...

Prints the units that compile these sources, largest first, each ended by a NUL. Also writes
BUILD-FOLDER/lint/compile_commands.json, which has a command for each single source too, as editors need.
"""

import json
import re
import sys
from pathlib import Path


def main(build: Path, sources: list[Path]) -> None:
    commands = json.loads((build / "compile_commands.json").read_text())
    unit_of: dict[Path, Path] = {}
    for command in list(commands):
        unit = Path(command["file"])
        if unit.parent.name == "Unity":
            for member in re.findall(r'^#include "(.*)"', unit.read_text(), re.M):
                unit_of[Path(member).resolve()] = unit
                commands.append(
                    {**command, "file": member, "command": command["command"].replace(str(unit), member)}
                )
    (build / "lint").mkdir(exist_ok=True)
    (build / "lint/compile_commands.json").write_text(json.dumps(commands))

    sizes: dict[Path, int] = {}
    for source in sources:
        unit = unit_of.get(source, source)
        sizes[unit] = sizes.get(unit, 0) + source.stat().st_size
    print(*sorted(sizes, key=sizes.__getitem__, reverse=True), sep="\0", end="\0")


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(name).resolve() for name in sys.argv[2:]])
