"""Programs built from released headers, against today's libraries and against ones whose structs have grown."""

import os
import re
import subprocess
import unittest
from pathlib import Path

from sandbox import EMULATOR, SOURCE, needs_native

BUILD = Path(os.environ["OBJECTCACHE_BUILD_DIR"])
CURRENT = BUILD / "bin/objectcache-abi-current"
RELEASED = sorted(BUILD.glob("bin/objectcache-abi-[0-9]*"))
# It changes a struct's size, needs a destructor, and keeps even the smallest struct out of registers.
NEW_FIELD = '    std::string appended = "a default that is too long to be stored in place";\n'


def run(*words, **environment):
    done = subprocess.run(words, env={**os.environ, **environment}, capture_output=True, text=True)
    if done.returncode != 0:
        raise AssertionError(f"{words} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def symbols(which, *files):
    return set(re.findall(r"\b_ZNK?11objectcache\w+", run("nm", "--dynamic", which, *files)))


def build_grown_libraries():
    """Appends a field to every extensible struct, and changes nothing else. Later runs build incrementally."""
    source, build = BUILD / "abi-grown/source", BUILD / "abi-grown/build"
    for path in SOURCE.glob("client-lib/**/*.*"):
        text = re.sub(
            r"^(struct OBJECTCACHE_EXTENSIBLE .*?)^};", rf"\1{NEW_FIELD}}};", path.read_text(), flags=re.M | re.S
        )
        copy = source / path.relative_to(SOURCE)
        if not copy.exists() or copy.read_text() != text:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(text)
    for name in ("CMakeLists.txt", "cmake", "dbus-interfaces", "libs", "tools"):
        (source / name).unlink(missing_ok=True)
        (source / name).symlink_to(SOURCE / name)
    inherited = r"^CMAKE_(?:CXX_COMPILER|CXX_COMPILER_LAUNCHER|GENERATOR):.*"
    settings = ["-D" + line for line in re.findall(inherited, (BUILD / "CMakeCache.txt").read_text(), re.M)]
    run("cmake", "-S", source, "-B", build, "-DCMAKE_BUILD_TYPE=None", "-DOBJECTCACHE_SERVICE=OFF", *settings)
    run("cmake", "--build", build, "--parallel", "2")
    return build / "lib"


class Programs(unittest.TestCase):
    def test_released_source_works_with_current_headers(self):
        run(*EMULATOR, CURRENT)

    def test_released_programs_work(self):
        self.assertTrue(RELEASED)
        for program in RELEASED:
            run(*EMULATOR, program)

    @needs_native
    def test_the_first_release_calls_each_of_its_entry_points(self):
        exported = symbols("--defined-only", *BUILD.glob("lib/libobjectcache*.so"))
        old = {re.sub(r"B2v\d", "", name) for name in exported if "B2v" in name} & exported
        called = symbols("--undefined-only", RELEASED[0])
        self.assertTrue(old)
        self.assertEqual({name for name in old - called if "C2E" not in name}, set())

    @needs_native
    def test_released_programs_work_after_every_struct_has_grown(self):
        grown = str(build_grown_libraries())
        for program in RELEASED:
            self.assertEqual(run("ldd", program, LD_LIBRARY_PATH=grown).count(grown), 3)
            run(program, LD_LIBRARY_PATH=grown)
