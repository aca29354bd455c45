"""The shell, cached programs, completion, and what a terminal shows."""

import fcntl
import os
import pty
import select
import shlex
import shutil
import struct
import subprocess
import termios
import unittest
from pathlib import Path

from sandbox import MIB, ServiceTest, eventually, prefix, program

SCRIPT = b'#!/bin/sh\necho "ran as $(id -u) with $*"\nexit 7\n'


class Terminal:
    def __init__(self, test, words, **environment):
        self.fd, theirs = pty.openpty()
        test.addCleanup(os.close, self.fd)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 40, 200, 0, 0))
        self.process = test.spawn(
            ["setsid", "--ctty", *words],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            cwd=test.folder,
            env=test.environment(TERM="xterm", **environment),
        )
        test.addCleanup(self.process.kill)
        test.addCleanup(os.close, theirs)
        self.unread = b""

    def expect(self, text):
        while text.encode() not in self.unread:
            if not select.select([self.fd], [], [], 60)[0]:
                raise AssertionError(f"expected {text!r} after {self.unread!r}")
            self.unread += os.read(self.fd, 4096)
        self.unread = self.unread.split(text.encode(), 1)[1]

    def type(self, keys, *expected):
        # Keys that come before a line editor has taken the terminal would be handled by the kernel.
        eventually(lambda: not termios.tcgetattr(self.fd)[3] & termios.ICANON, "the program to read keys")
        os.write(self.fd, keys.encode())
        for text in expected:
            self.expect(text)


class Shell(ServiceTest):
    def test_the_papers_commands_run_from_a_pipe(self):
        (self.folder / "hello world").write_bytes(SCRIPT)
        done = self.run_ctl(
            "shell",
            stdin=b"""
            # Ehrich's Table 4
            new_cache test
            put a "two words" System.String
            put b 2
            put c 3
            put d 4
            put_file app.hello 'hello world'
            get a
            rm a
            del b
            remove c
            ids_matching ^[a-d]$
            delete d
            list_apps
            close_cache
            status
            new_cache test
            load app.hello x
            exit
            put never reached""",
        )
        self.assertEqual(
            done.stdout.decode(), f"two words\nd\napp.hello\nNo cache is open.\nran as {os.getuid()} with x\n"
        )
        self.assertEqual(self.ctl("--app", "test", "ls"), "app.hello\n")

    def test_a_script_goes_on_after_a_failure_and_reports_it(self):
        done = self.run_ctl("shell", code=2, stdin=b"get x\nput 'open\nput k v T\nstat k --json\nclose_cache\nls")
        self.assertRegex(done.stderr.decode(), "no object 'x'\n.*quote is not closed.*\n.*no cache is open")
        self.assertIn(b'"type":"T"', done.stdout)

    def test_a_script_runs_however_it_was_saved(self):
        text = "put k grüße\r\nget k\r\n"
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
            self.assertEqual(self.ctl("shell", stdin=text.encode(encoding)), "grüße\n")

    def test_run_starts_scripts_and_programs_as_the_caller(self):
        self.run_ctl("put", "script", stdin=SCRIPT)
        self.assertEqual(
            self.ctl("run", "script", "--", "--json", "b", code=7), f"ran as {os.getuid()} with --json b\n"
        )
        self.ctl("put", "cat", "--file", shutil.which("cat"))
        self.assertEqual(self.ctl("run", "cat", stdin=b"passed on"), "passed on")
        self.run_ctl("put", "killed", stdin=b"#!/bin/sh\nkill -9 $$\n")
        self.ctl("run", "killed", code=137)
        self.assert_fails(1, "no object", "run", "missing")

    def test_on_a_terminal_it_completes_and_remembers(self):
        self.ctl("put", "two words", "the\x1bvalue")
        shell = Terminal(self, [*program("objectcachectl"), "shell"])
        shell.type("ids_m\t", "atching ")
        # The line editor misses an interrupt that comes just before it reads again.
        status = Path(f"/proc/{shell.process.pid}/status")
        eventually(lambda: "(sleeping)" in status.read_text(), "the shell to wait for a key")
        shell.type("\x03", "cli> ")
        shell.type("get tw\t\n", "the\\x1bvalue", "cli> ")
        shell.type("\x04")
        self.assertEqual(shell.process.wait(60), 0)
        Terminal(self, [*program("objectcachectl"), "shell"]).type("\x1b[A\n", "the\\x1bvalue")


class OnATerminal(ServiceTest):
    def test_top_is_live_and_gives_the_screen_back(self):
        top = Terminal(self, [*program("objectcachectl"), "top", "--interval", "0.05s"])
        top.expect("HITS/S")
        self.ctl("--app", "newcomer", "put", "k", "v")
        top.expect("newcomer")
        top.type("q", "\x1b[?1049l")
        self.assertEqual(top.process.wait(60), 0)

    def test_a_long_transfer_shows_progress(self):
        (self.folder / "big").write_bytes(bytes(20 * MIB))
        self.assertEqual(
            Terminal(self, [*program("objectcachectl"), "put", "big", "--file", "big"]).process.wait(60), 0
        )
        slow_reader = f"{shlex.join(program('objectcachectl'))} get big | (head -c 1 >/dev/null; sleep 0.3; wc -c)"
        terminal = Terminal(self, ["sh", "-c", slow_reader])
        for text in ("Reading", "of 20.0 MiB", str(20 * MIB - 1)):
            terminal.expect(text)

    def test_bash_and_zsh_complete_commands_options_and_ids(self):
        self.ctl("put", "https://example.org/a b", "found it")
        (self.folder / "bin").mkdir()
        (self.folder / "bin/objectcachectl").write_text(
            f'#!/bin/sh\nexec {shlex.join(program("objectcachectl"))} "$@"\n'
        )
        (self.folder / "bin/objectcachectl").chmod(0o755)
        (self.home() / ".bashrc").write_text(
            f"PS1='ready> '; . {prefix()}/share/bash-completion/completions/objectcachectl"
        )
        (self.home() / ".zshrc").write_text(
            f"PS1='ready> '; fpath+=({prefix()}/share/zsh/site-functions); autoload -U compinit; compinit -u -D"
        )
        for name in ("bash", "zsh"):
            with self.subTest(name):
                shell = Terminal(self, [name, "-i"], PATH=f"{self.folder}/bin:{os.environ['PATH']}")
                shell.expect("ready> ")
                shell.type("objectcachectl ge\t--sta\thttps://ex\t\n", "found it", "ready> ")
                shell.type(
                    "objectcachectl put conf --file objectcached.c\t && objectcachectl get conf\n", "MaxSize"
                )

    def test_completion_registers_no_app(self):
        self.assertEqual(self.ctl("complete", "--", "--app", "typo", "get", ""), "words\n")
        self.assertEqual(self.ctl("complete", "--", "rule", "add", "x", "obj"), "words\nobjectValidFor=\n")
        self.assertEqual(subprocess.check_output(["find", self.home(), "-name", "*.token"]), b"")


if __name__ == "__main__":
    unittest.main()
