"""What `cmake --install` gives: the examples run against it, and the manual matches it."""

import re
import shlex
import subprocess
import sys
import unittest

from sandbox import SOURCE, ServiceTest, needs_native, prefix, program

EXAMPLES = SOURCE / "examples"


def manual(name):
    text = next(prefix().glob(f"share/man/*/{name}")).read_text()
    return re.sub(r"\\f[BIR]", "", text).replace("\\-", "-")


def help_text(name, *words):
    return subprocess.check_output([*program(name), *words, "--help"], text=True)


class Examples(ServiceTest):
    def output(self, *words, **environment):
        return subprocess.check_output(words, env=self.environment(**environment), cwd=self.folder, text=True)

    def test_python_gjs_and_busctl_work_without_the_library(self):
        for words, app, greeting in (
            ([sys.executable, "greeting.py"], "Python", "hello from Python"),
            (["gjs", "-m", "greeting.js"], "Gjs", "hello from GJS"),
            (["bash", "greeting.sh"], "Shell", "hello from busctl"),
        ):
            with self.subTest(app):
                for _ in ("first start", "second start"):
                    self.assertEqual(self.output(*words[:-1], EXAMPLES / words[-1]), greeting + "\n")
                self.assertEqual(self.ctl("--app", f"org.example.{app}", "get", "greeting"), greeting)

    @needs_native
    def test_the_readmes_example_builds_with_pkg_config(self):
        (self.folder / "readme.cpp").write_text(
            re.search(r"```cpp\n(.*?)```", (SOURCE / "README.md").read_text(), re.S)[1]
        )
        found = next(prefix().rglob("objectcache.pc")).parent
        flags = shlex.split(
            self.output("pkg-config", "--cflags", "--libs", "objectcache", PKG_CONFIG_PATH=str(found))
        )
        self.output("c++", "-std=c++20", "-Wall", "-Wextra", "-Werror", "readme.cpp", "-o", "readme", *flags)
        self.assertEqual(self.output("./readme", LD_LIBRARY_PATH=str(found.parent)), "Hello, cache\n")

    @needs_native
    def test_the_cpp_example_builds_with_find_package(self):
        self.output("cmake", "-S", EXAMPLES, "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix()}")
        self.output("ninja", "-C", "build")
        self.assertEqual(self.output("build/greeting"), "hello from C++\n")


class Manual(unittest.TestCase):
    def test_every_command_has_examples_and_is_in_the_man_page_with_its_options(self):
        listed = re.search(r"Commands:\n(.*?)\n\n", help_text("objectcachectl"), re.S)[1]
        commands = re.findall(r"^  (\S+(?: \S+)?)  ", listed, re.M)
        self.assertGreater(len(commands), 30)
        entries = manual("objectcachectl.1").split("\n.TP\n")
        for command in commands:
            with self.subTest(command):
                text = help_text("objectcachectl", *command.split())
                self.assertRegex(text, f"Examples:\n  objectcachectl .*{command}")
                entry = next(entry for entry in entries if re.match(rf"{command}\s", entry))
                for option in set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)) - {
                    "--app",
                    "--json",
                    "--help",
                }:
                    self.assertIn(option, entry)

    def test_the_daemons_flags_settings_and_methods_are_in_their_man_pages(self):
        interfaces = "".join(file.read_text() for file in prefix().glob("share/dbus-1/interfaces/*.xml"))
        for page, pattern, text in (
            ("objectcached.8", r"--[a-z-]+", help_text("objectcached")),
            (
                "objectcached.conf.5",
                r"(?m)^#(\w+) =",
                (prefix() / "share/objectcache/objectcached.conf").read_text(),
            ),
            ("objectcache-server.1", r"--[a-z-]+", help_text("objectcache-server", "serve")),
            ("org.objectcache.Cache1.5", r'<method name="(\w+)"', interfaces),
        ):
            names = re.findall(pattern, text)
            self.assertGreater(len(names), 5)
            self.assertEqual([name for name in names if name not in manual(page)], [])

    def test_public_headers_show_nothing_of_the_bus_library(self):
        headers = list(prefix().glob("include/objectcache/**/*.hpp"))
        self.assertGreater(len(headers), 3)
        self.assertEqual([header.name for header in headers if re.search("sdbus|sd_bus", header.read_text())], [])


if __name__ == "__main__":
    unittest.main()
