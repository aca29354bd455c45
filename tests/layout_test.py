"""The rules of the source tree: which folder may include which."""

import json
import os
import re
import shlex
import subprocess
import unittest
from pathlib import Path

from sandbox import SOURCE

DATABASE = Path(os.environ["OBJECTCACHE_BUILD_DIR"], "compile_commands.json")
BELOW_CACHE = {"store", "rules", "device"}
BELOW_SOURCES = {*BELOW_CACHE, "cache", "transfer"}
# The other folders of the daemon that each one may include. The bus and the daemon's main may include all.
DAEMON_LAYERS = {
    **dict.fromkeys(BELOW_CACHE, set()),
    "cache": BELOW_CACHE,
    "transfer": BELOW_SOURCES,
    "config": BELOW_SOURCES,
    "http": BELOW_SOURCES,
    "broadcast": BELOW_SOURCES,
    "sync": {*BELOW_SOURCES, "broadcast"},
    "hoard": {*BELOW_SOURCES, "broadcast", "http", "sync"},
}


def folders(parent):
    return sorted(path for path in (SOURCE / parent).iterdir() if any(path.glob("*.hpp")))


def header_in(folder):
    """As its users spell it."""
    return f"{folder.name}/{min(folder.glob('*.hpp')).name}"


def preprocessors_for(folder):
    """For each target with sources below the folder, its real compiler command, changed to preprocess stdin."""
    found = set()
    for entry in json.loads(DATABASE.read_text()):
        file = Path(entry["file"])
        is_unity = file.parent.name == "Unity"
        sources = re.findall(r'#include "(.*)"', file.read_text()) if is_unity else [file]
        if any(Path(source).resolve().is_relative_to(folder) for source in sources):
            words = shlex.split(entry["command"])
            found.add((entry["directory"], *words[: words.index("-o")], "-E", "-P", "-x", "c++", "-"))
    return found


@unittest.skipUnless(DATABASE.exists(), "the build was configured without CMAKE_EXPORT_COMPILE_COMMANDS")
class Dependencies(unittest.TestCase):
    def reachable(self, folder, headers):
        """Those of the headers that some target of the folder can include."""
        probe = "".join(f'#if __has_include("{each}")\nfound "{each}"\n#endif\n' for each in headers)
        commands = preprocessors_for(folder)
        self.assertTrue(commands or not any(folder.rglob("*.cpp")), f"nothing compiles {folder}")
        outputs = [subprocess.check_output(words, cwd=cwd, input=probe, text=True) for cwd, *words in commands]
        return set(re.findall(r'^found "(.*)"', "".join(outputs), re.M))

    def assert_cannot_include(self, folder, others):
        with self.subTest(str(folder.relative_to(SOURCE))):
            spellings = [f"{start}{header_in(each)}" for each in others for start in ("", f"{each.parent.name}/")]
            self.assertEqual(self.reachable(folder, spellings), set())

    def test_a_right_dependency_is_found(self):
        for user, used in (("daemon/cache", "daemon/store"), ("tools/server", "libs/base")):
            header = header_in(SOURCE / used)
            self.assertEqual(self.reachable(SOURCE / user, [header]), {header})

    def test_nothing_outside_the_daemon_can_include_it(self):
        for name in ("libs", "client-lib", "tools"):
            self.assert_cannot_include(SOURCE / name, folders("daemon"))

    def test_a_layer_of_the_daemon_cannot_include_those_above_it(self):
        self.assertEqual({each.name for each in folders("daemon")}, {*DAEMON_LAYERS, "bus"})
        for name, allowed in DAEMON_LAYERS.items():
            above = [each for each in folders("daemon") if each.name not in {name, *allowed}]
            self.assert_cannot_include(SOURCE / "daemon" / name, above)

    def test_the_libraries_the_daemon_and_the_server_cannot_include_the_client(self):
        self.assertTrue(self.reachable(SOURCE / "tools/ctl", ["objectcache/cache.hpp"]))
        if any(Path(root, "include/objectcache").exists() for root in ("/usr", "/usr/local")):
            self.skipTest("the library's headers are installed on this machine, so every target finds them")
        for name in ("libs", "daemon", "tools/server"):
            with self.subTest(name):
                self.assertEqual(self.reachable(SOURCE / name, ["objectcache/cache.hpp"]), set())


class Files(unittest.TestCase):
    def test_no_include_leaves_its_root(self):
        roots = ("client-lib", "daemon", "examples", "libs", "tests", "tools")
        files = [file for root in roots for file in (SOURCE / root).rglob("*.[ch]pp")]
        self.assertGreater(len(files), 100)
        escape = re.compile(r'^\s*#\s*include\s*["<](/|[^">]*\.\./)', re.M)
        self.assertEqual([str(file) for file in files if escape.search(file.read_text())], [])

    def test_the_interfaces_folder_holds_only_xml(self):
        self.assertEqual({each.suffix for each in (SOURCE / "dbus-interfaces").iterdir()}, {".xml"})


if __name__ == "__main__":
    unittest.main()
