"""objectcachectl's everyday commands."""

import json
import os
import subprocess
import time
import unittest

from sandbox import MIB, ServiceTest, program


class Commands(ServiceTest):
    def test_values_files_and_pipes_come_back_untouched(self):
        data = os.urandom(MIB)
        (self.folder / "in").write_bytes(data)
        self.ctl("put", "file", "--file", "in")
        self.run_ctl("put", "pipe", "--file", "-", stdin=data)
        self.ctl("get", "pipe", "-o", "out")
        self.assertTrue(self.run_ctl("get", "file").stdout == (self.folder / "out").read_bytes() == data)
        self.assert_fails(1, "no object", "get", "missing", "-o", "out")
        self.assertEqual((self.folder / "out").stat().st_size, MIB)
        self.ctl("put", "proc", "--file", "/proc/version")
        self.assertIn("Linux", self.ctl("get", "proc"))

    def test_words_that_look_like_syntax_stay_text(self):
        for word in (
            "[1,2]",
            "[]",
            "{}",
            "%%",
            "++",
            "",
            "-5",
            "status",
            "a b",
            "'; DROP TABLE objects; --",
            "../x",
            "é",
        ):
            with self.subTest(word):
                self.ctl("put", word or "k", word, "--type", word)
                self.assertEqual(
                    (self.ctl("get", word or "k"), self.ctl_json("stat", word or "k")["type"]), (word, word)
                )
        self.ctl("put", "--", "--json", "-")
        self.assertEqual(self.ctl("get", "--", "--json"), "-")

    def test_ids_cannot_steer_the_terminal(self):
        hostile = "a\nb\x1b[2J"
        self.ctl("put", hostile, "v", "--type", hostile)
        self.ctl("rule", "add", "a", f"note={hostile}")
        self.assertEqual(self.ctl("ls"), "a\\nb\\x1b[2J\n")
        self.assertEqual((self.ctl("ls", "--null"), self.ctl_json("ls")), (hostile + "\0", [hostile]))
        for words in (("ls", "-l"), ("stat", hostile), ("log",), ("rule", "ls"), ("rule", "explain", hostile)):
            self.assertIn("\\x1b[2J", self.ctl(*words))
        self.assert_fails(1, "\\x1b[2Jx", "get", hostile + "x")

    def test_each_kind_of_failure_has_its_exit_code(self):
        self.ctl("put", "k", "v")
        for words in (("get", "x"), ("stat", "x"), ("pin", "x"), ("versions", "x"), ("rule", "rm", "x")):
            self.assert_fails(1, "'x'", *words)
        for cause, *words in (
            ("no command", "fly"),
            ("Commands:",),
            ("ID is missing", "get"),
            ("'b'", "get", "a", "b"),
            ("unknown option", "ls", "--wide"),
            ("--ttl: 'soon'", "put", "k", "x", "--ttl", "soon"),
            ("not both", "put", "k", "x", "--file", "f"),
            ("'nowhere'", "put", "k", "--file", "nowhere"),
            ("level 99", "put", "k", "x", "--level", "99"),
            ("regular expression", "ls", "("),
            ("KEY=VALUE", "rule", "add", "k", "level"),
            ("--tag", "invalidate"),
            ("app id", "--app", "a/b", "ls"),
        ):
            self.assert_fails(2, cause, *words)
        self.assert_fails(3, "another token", "get", "k", XDG_STATE_HOME=str(self.folder / "elsewhere"))
        self.assert_fails(4, "no connection", "get", "k", OBJECTCACHE_BUS="unix:path=/nonexistent")
        self.assert_fails(4, "no server", "get", "k", "--online")
        self.assert_fails(5, "budget", "put", "k", stdin=bytes(65 * MIB))
        self.assert_fails(6, "not at version 9", "put", "k", "x", "--if-version", "9")
        self.assertEqual(self.ctl("get", "k"), "v")
        self.assert_fails(1, "'x'", "rm", "x", "k")
        self.assertEqual(self.ctl("ls"), "")
        self.stop()
        self.assert_fails(4, "neither running nor installed", "status")

    def test_the_app_comes_from_the_flag_then_the_environment(self):
        self.ctl("put", "k", "flag", "--app", "a", OBJECTCACHE_APP="b")
        self.ctl("put", "k", "environment", OBJECTCACHE_APP="b")
        self.assertEqual([self.ctl("--app", app, "get", "k") for app in "ab"], ["flag", "environment"])
        self.assert_fails(1, "no object", "get", "k")

    def test_stat_and_stale_objects(self):
        self.ctl(
            "put",
            "k",
            "hello",
            "--type",
            "text/plain",
            "--ttl",
            "0.05s",
            "--level",
            "30",
            "--tag",
            "A/1",
            "--tag",
            "B",
        )
        time.sleep(0.06)
        info = self.ctl_json("stat", "k")
        self.assertEqual(
            [info[key] for key in ("id", "type", "size", "level", "stale", "tags")],
            ["k", "text/plain", 5, 30, True, ["A/1", "B"]],
        )
        self.assert_fails(1, "has expired; --stale", "get", "k")
        self.assertEqual(
            (self.ctl("get", "k", "--stale"), self.ctl("ls"), self.ctl("ls", "--stale")), ("hello", "", "k\n")
        )
        self.assertEqual(self.ctl_json("invalidate", "--tag", "A/*"), {"dropped": 1})

    def test_rules_are_explained_and_typos_get_a_warning(self):
        self.ctl("rule", "add", "[ab]", "objectValidFor=5", "colour=red=ish")
        self.ctl("rule", "extend", "[ab]", "objectValidFor=9", "level=20")
        self.assertIn(
            b"did you mean 'level'?", self.run_ctl("rule", "replace", "^a\\.b+", "level=40", "levle=1").stderr
        )
        self.assert_fails(2, "sendRequest", "rule", "replace", "[ab]", "sendRequest=perhaps")
        explained = self.ctl_json("rule", "explain", "a.b")
        self.assertEqual(
            [explained[name] for name in ("objectValidFor", "colour", "level", "sendRequest")],
            [
                {"value": "5", "rule": "[ab]"},
                {"value": "red=ish", "rule": "[ab]"},
                {"value": "40", "rule": "^a\\.b+"},
                {"value": "1", "rule": None},
            ],
        )
        self.assertRegex(self.ctl("rule", "explain", "a.b"), r"objectValidFor +5 +rule \[ab\]\n")
        self.ctl("rule", "order", "match-count")
        self.stop()
        self.start()
        self.assertEqual(self.ctl_json("put", "a.b", "v")["level"], 20)
        self.assertIn(b"was not kept", self.run_ctl("shell", stdin=b"rule add x objectValidFor=-1\nput x v").stderr)

    def test_status_top_and_the_log(self):
        self.ctl("put", "k", "v", "--pin")
        self.ctl("--app", "other", "put", "k", "v", "--level", "30")
        for object_id in "kkkx":
            self.run_ctl("get", object_id, code=None)
        ours, theirs = self.ctl_json("status")["apps"]
        self.assertEqual(
            (ours["hit_ratio"], ours["levels"][0]["level"], theirs["levels"][0]["level"]), (0.75, 60, 30)
        )
        self.assertRegex(
            self.ctl("status"), r"(?s)Budget +█░+ .* of 64.0 MiB.*75% of 4 reads.*level 60 \(pinned\).*level 30"
        )
        frames = self.ctl("top", "--count", "2", "--interval", "0.01s")
        self.assertEqual(frames.count("HITS/S"), 2)
        self.assertNotIn("\x1b", frames)
        self.assertEqual(
            [(entry["kind"], entry["count"]) for entry in self.ctl_json("log")],
            [("write", 1), ("hit", 3), ("miss", 1)],
        )
        self.ctl("log", "erase")
        self.assertEqual(self.ctl_json("log"), [])

    def test_watch_prints_each_event_at_once(self):
        watch = self.spawn(
            [*program("objectcachectl"), "--json", "watch", "^k", "--count", "2"],
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=self.environment(),
        )
        self.assertIn("watching", watch.stderr.readline())
        self.ctl("put", "other", "v")
        for words, event in ((("put", "k", "v"), "changed"), (("rm", "k"), "removed")):
            self.ctl(*words)
            self.assertEqual(json.loads(watch.stdout.readline()), {"event": event, "id": "k", "version": 2})
        self.assertEqual(watch.wait(60), 0)

    def test_a_failed_write_to_the_output_is_an_error(self):
        self.ctl("put", "k", "v")
        with open("/dev/full", "w") as full:
            for words in (["get", "k"], ["ls"]):
                done = subprocess.run(
                    [*program("objectcachectl"), *words],
                    stdout=full,
                    stderr=subprocess.PIPE,
                    env=self.environment(),
                )
                self.assertEqual(done.returncode, 5, done.stderr)


if __name__ == "__main__":
    unittest.main()
