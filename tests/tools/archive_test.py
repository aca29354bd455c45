"""export and import."""

import gzip
import io
import json
import os
import tarfile
import unittest

from sandbox import MIB, ServiceTest

KEPT = ("id", "type", "size", "level", "stale", "pinned", "tags")


def repack(archive, change):
    """The archive with `change` applied to its files, as {name: bytes}."""
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        files = {member.name: tar.extractfile(member).read() for member in tar}
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name, data in (change(files) or files).items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def in_manifest(change):
    def edit(files):
        manifest = json.loads(files["manifest.json"])
        change(manifest)
        files["manifest.json"] = json.dumps(manifest).encode()

    return edit


class Archive(ServiceTest):
    def setUp(self):
        super().setUp()
        self.big = os.urandom(9 * MIB)
        self.ctl(
            "shell",
            stdin=b"""
            rule add ^notes overwriteObjectDuplicates=0 mine=1
            rule order match-length
            put notes first
            put notes second --ttl 1h --level 30 --tag A/1 --type text/plain
            put ../../escape '' --pin
            put expired old --ttl 0.001s""",
        )
        self.run_ctl("put", "big", stdin=self.big)
        self.ctl("export", "all.tar")
        self.archive = (self.folder / "all.tar").read_bytes()

    def contents(self, app):
        def ask(*words):
            return self.ctl_json("--app", app, *words)

        return (
            [{key: info[key] for key in KEPT} for info in ask("ls", "-l", "--stale")],
            ask("rule", "ls"),
            ask("rule", "order"),
            [info["size"] for info in ask("versions", "notes")],
        )

    def test_objects_and_rules_move_whole(self):
        self.assertEqual((self.folder / "all.tar").stat().st_mode & 0o777, 0o600)
        with tarfile.open(self.folder / "all.tar") as tar:
            self.assertEqual(tar.getnames(), [f"objects/{number:06}" for number in range(1, 6)] + ["manifest.json"])
        shuffled = repack(self.archive, lambda files: {f"./{name}": files[name] for name in reversed(files)})
        for app, archive in (
            ("piped", gzip.compress(self.run_ctl("export", "-").stdout, 1)),
            ("repacked", shuffled),
        ):
            self.assertEqual(self.ctl_json("--app", app, "import", "-", stdin=archive), {"imported": 5})
            self.assertEqual(self.contents(app), self.contents("cli"))
            self.assertTrue(self.run_ctl("--app", app, "get", "big").stdout == self.big)
            self.assertRegex(self.ctl("--app", app, "stat", "notes"), r"Expires .*\(in (1h|59m)")

    def test_a_bad_archive_changes_nothing(self):
        for cause, archive in (
            ("tar archive", b"no archive"),
            ("tar archive", b""),
            ("tar archive", self.archive[:MIB]),
            ("no manifest.json", repack(self.archive, lambda files: files.pop("manifest.json") and None)),
            ("'big' is damaged", self.archive[:MIB] + b"flip" + self.archive[MIB + 4 :]),
            ("'notes' is missing", repack(self.archive, lambda files: files.pop("objects/000005") and None)),
            ("newer", repack(self.archive, in_manifest(lambda m: m.update(objectcache_export=2)))),
            ("level 99", repack(self.archive, in_manifest(lambda m: m["objects"][4].update(level=99)))),
            ("whole number", repack(self.archive, in_manifest(lambda m: m["objects"][4].update(level=1e29)))),
            ("must be string", repack(self.archive, in_manifest(lambda m: m["objects"][4].update(id=5)))),
            ("regular expression", repack(self.archive, in_manifest(lambda m: m["rules"][0].update(pattern="(")))),
        ):
            self.assert_fails(2, cause, "--app", "new", "import", "-", stdin=archive)
        self.assertEqual((self.ctl("--app", "new", "ls"), self.ctl("--app", "new", "rule", "ls")), ("", ""))

    def test_what_does_not_fit_is_named_and_the_rest_arrives(self):
        self.reload(self.config + "[Quotas]\nsmall = 1M\n")
        self.assert_fails(5, "'big': the object needs", "--app", "small", "import", "all.tar")
        self.assertEqual(self.ctl("--app", "small", "get", "notes"), "second")

    def test_a_failed_export_keeps_the_file_that_was_there(self):
        self.stop()
        self.assert_fails(4, "", "export", "all.tar")
        self.assertEqual([path.read_bytes() == self.archive for path in self.folder.glob("all.tar*")], [True])


if __name__ == "__main__":
    unittest.main()
