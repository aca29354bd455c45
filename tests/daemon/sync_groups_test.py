"""Atomic groups of puts and removals."""

import os
import signal
import threading
import unittest

from fleet import REMOVAL, SMALL, FleetTest
from sandbox import KIB, MIB, Refused, eventually, variant


class OnTheDevice(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device(config=SMALL)
        self.phone.put("draft", b"old")
        self.phone.await_sent()
        self.phone.go_offline()

    def assert_unchanged(self):
        self.assertEqual((self.phone.held(), self.phone.get("draft")), (["draft"], b"old"))
        self.assertEqual(self.phone.status()["pending"], 0)

    def test_the_command_takes_put_and_rm_with_their_options(self):
        (self.phone.folder / "a photo").write_bytes(photo := os.urandom(300 * KIB))
        script = "# A report\r\nput photo --file 'a photo' --type image/png --pin\r\n\r\n"
        script += "put report 'Größe: 7'\r\nrm draft\r\n"
        infos = self.phone.ctl_json("commit", stdin=script.encode("utf-16"))
        self.assertEqual(
            [(info["id"], info["stored"], info["pinned"], info["type"]) for info in infos],
            [("photo", True, True, "image/png"), ("report", True, False, ""), ("draft", False, False, "")],
        )
        self.phone.restart()
        self.assertEqual([self.phone.get(info["id"]) for info in infos], [photo, "Größe: 7".encode(), None])
        self.phone.put("single", b"")
        first, second, third, single = (change["group"] for change in self.phone.ctl_json("pending"))
        self.assertTrue(first and first == second == third and single is None)

    def test_a_bad_line_is_named_and_changes_nothing(self):
        (self.phone.folder / "big").write_bytes(bytes(3 * MIB))
        for code, cause, line in [
            (2, "line 3: a group takes only put and rm", "clear"),
            (2, "line 3: give either a VALUE", "put b"),
            (2, "line 3: a quote is not closed", "put b 'text"),
            (2, "line 3: --ttl", "put b 1 --ttl soon"),
            (2, "line 3: --local", "rm b --local"),
            (2, "line 3: --app", "put b 1 --app other"),
            (2, "line 3: a put in a group cannot read", "put b -"),
            (2, "nowhere", "put b --file nowhere"),
            (2, "folder", "put b --file ."),
            (2, "'a' twice", "put a again"),
            (5, "budget", "put b --file /dev/zero"),
            (5, "1000", "rm " + " ".join(map(str, range(999)))),
            (5, "", "put b --file big\nput c --file big"),
            (6, "version", "put b 1 --if-version 77"),
            (6, "version", "rm b --if-version 77"),
        ]:
            with self.subTest(line[:30]):
                self.phone.assert_fails(code, cause, "commit", stdin=f"put a 1\nrm draft\n{line}".encode())
                self.assert_unchanged()
        self.assertEqual(self.phone.ctl_json("commit"), [])

    def test_the_bus_refuses_a_change_that_contradicts_itself(self):
        def part(offset, size):
            return {"offset": variant("t", offset), "size": variant("t", size)}

        (path := self.new_path()).write_bytes(b"12345")
        reading, writing = os.pipe()
        self.addCleanup(os.close, reading)
        self.addCleanup(os.close, writing)
        with open(path) as file:
            for data, options, fd in [
                (b"x", REMOVAL, None),
                (b"", part(0, 5), None),
                (b"x", part(0, 5), file.fileno()),
                (b"", part(1, 5), file.fileno()),
                (b"", part(2**63 - 1, 2**63 - 1), file.fileno()),
                (b"", part(0, 5) | REMOVAL, file.fileno()),
                (b"", {"offset": variant("t", 1)}, file.fileno()),
                (b"", part(0, 5), reading),
                (b"", {"fill-only": variant("b", True)}, None),
                (b"", {"lease": variant("t", 1)}, None),
            ]:
                with self.subTest(options=str(options)), self.assertRaises(Refused) as caught:
                    self.phone.client.call(
                        "Objects.Commit",
                        "s a(saya{sv})",
                        self.phone.token,
                        [("draft", b"", REMOVAL), ("a", data, options)],
                        options={} if fd is None else {"file": ("h", 0)},
                        fds=() if fd is None else [fd],
                    )
                self.assertIn(caught.exception.name, ("InvalidArgument", "TooLarge"))
                self.assert_unchanged()

    def test_a_kill_leaves_all_of_a_group_or_none(self):
        names = [f"part{number}" for number in range(4)]

        def write(client, done):
            try:
                for number in range(10**6):
                    items = [(name, b"%d" % number, {}) for name in names]
                    client.call("Objects.Commit", "s a(saya{sv})", self.phone.token, items)
                    done.append(number)
            except Refused:
                pass

        for round_ in range(1, 5):
            writer = threading.Thread(target=write, args=(self.phone.connect(), done := []))
            writer.start()
            eventually(lambda: len(done) >= round_, "some groups")
            self.phone.stop(signal.SIGKILL)
            writer.join()
            self.phone.start()
            [value] = {self.phone.get(name) for name in names}
            self.assertIn(int(value), (done[-1], done[-1] + 1))
        self.phone.come_back()
        self.assertEqual({self.stored(name) for name in names}, {value})

    def test_it_works_without_a_server_and_in_a_full_cache(self):
        alone = self.unbound_device(config=SMALL)
        alone.put("gone", b"", pin=("b", True))
        alone.flood()
        (alone.folder / "photo").write_bytes(photo := os.urandom(MIB))
        alone.ctl("commit", stdin=b"put a --file photo --pin\nput b --file photo --pin\nrm gone")
        self.assertEqual([alone.get(name) for name in ("a", "b", "gone")], [photo, photo, None])


class OnTheServer(FleetTest):
    NAMES = ("photo", "report", "draft")

    def setUp(self):
        super().setUp()
        self.phone, self.photo = self.device(), os.urandom(200 * KIB)
        self.phone.put("draft", b"old")
        self.phone.await_sent()
        self.phone.go_offline()
        (self.phone.folder / "photo").write_bytes(self.photo)
        self.phone.ctl("commit", stdin=b"put photo --file photo\nput report 'see photo'\nrm draft")

    def on_server(self):
        return [self.stored(name) for name in self.NAMES]

    def assert_applied(self):
        self.phone.await_sent()
        self.assertEqual(self.on_server(), [self.photo, b"see photo", None])
        self.assertEqual([self.phone.get(name) for name in self.NAMES], self.on_server())

    def test_the_report_does_not_arrive_before_its_photo(self):
        self.phone.relay.hooks = {"uploads": lambda visit: visit.reply(b"", {"ObjectCache-Protocol": "1"}, 500)}
        self.phone.put("later", b"on its own")
        self.phone.relay.mend()
        self.phone.run_ctl("sync", code=None)
        self.await_stored("later", b"on its own")
        self.assertEqual(self.on_server(), [None, None, b"old"])
        self.phone.restart()
        self.phone.relay.hooks = {}
        self.phone.ctl("sync")
        self.assert_applied()

    def test_a_lost_reply_is_no_conflict(self):
        self.phone.relay.hooks = {"groups": lambda visit: (self.phone.relay.ask(visit), visit.hang_up())}
        self.phone.relay.mend()
        self.phone.run_ctl("sync", code=None)
        self.await_stored("report", b"see photo")
        self.phone.restart()
        self.phone.relay.hooks = {}
        self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 0)
        self.assert_applied()

    def conflict(self):
        self.server.put(self.alice, "report", b"theirs")
        self.assertEqual(self.phone.come_back()["conflicts"], 3)
        self.assertEqual(len({conflict["group"] for conflict in self.phone.ctl_json("conflicts")} - {None}), 1)
        self.assertEqual(self.on_server(), [None, b"theirs", b"old"])
        self.assertEqual([self.phone.get(name) for name in self.NAMES], self.on_server())
        self.assertEqual([self.phone.loser("photo"), self.phone.loser("report")], [self.photo, b"see photo"])

    def test_it_conflicts_as_a_whole_and_can_be_kept_as_a_whole(self):
        self.conflict()
        self.phone.restart()
        self.phone.ctl("conflicts", "resolve", "report", "--keep", "mine")
        self.assert_applied()
        self.assertEqual(self.phone.ctl("conflicts"), "")

    def test_a_merge_of_one_member_leaves_the_others_to_be_kept(self):
        self.conflict()
        header, *rows = map(str.split, self.phone.ctl("conflicts", "-l").splitlines())
        self.assertEqual((header[-2], {row[-2] for row in rows}), ("GROUP", {"1"}))
        self.phone.put("report", b"merged")
        resolved = self.phone.run_ctl("conflicts", "resolve", "report", "--keep", "theirs")
        self.assertIn(b"2 other changes", resolved.stderr)
        self.phone.ctl("conflicts", "resolve", "photo", "--keep", "mine")
        self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 0)
        self.assertEqual(self.on_server(), [self.photo, b"merged", None])

    def test_it_is_given_up_one_by_one(self):
        self.conflict()
        for name in self.NAMES:
            self.phone.ctl("conflicts", "resolve", name, "--keep", "theirs")
        self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 0)
        self.assertEqual(self.on_server(), [None, b"theirs", b"old"])

    def test_it_wins_as_a_whole_if_the_rules_say_so(self):
        self.phone.ctl("rule", "add", "", "conflictWinner=device")
        self.server.put(self.alice, "report", b"theirs")
        self.phone.come_back()
        self.assert_applied()
        self.assertEqual(self.phone.loser("report"), b"theirs")

    def test_a_later_edit_of_one_member_does_not_tear_it_apart(self):
        self.phone.put("photo", b"cropped")
        self.server.put(self.alice, "photo", b"theirs")
        self.phone.come_back()
        self.assertEqual(self.on_server(), [b"theirs", None, b"old"])
        self.assertEqual([self.phone.loser("photo"), self.phone.loser("report")], [b"cropped", b"see photo"])

    def test_two_groups_that_share_an_id_both_stay_whole(self):
        self.phone.commit(("report", b"second"), ("index", b"lists the second"))
        self.phone.come_back()
        self.assertEqual(
            [*self.on_server(), self.stored("index")], [self.photo, b"second", None, b"lists the second"]
        )

    def test_it_is_refused_retried_and_discarded_as_a_whole(self):
        self.restart_server("--max-object-size", "100K")
        self.phone.relay.mend()
        self.phone.run_ctl("sync", code=6)
        self.phone.await_status(refused=3)
        self.assertEqual(self.on_server(), [None, None, b"old"])
        self.restart_server()
        self.phone.ctl("pending", "retry", "report")
        self.assert_applied()

        self.phone.go_offline()
        self.phone.commit(("photo", None), ("report", b"no photo"))
        self.phone.ctl("pending", "discard", "photo")
        self.assertEqual(self.phone.come_back()["sent"], 0)
        self.assert_applied()

    def test_the_largest_group_arrives(self):
        notes = {f"note.{number}": os.urandom(6 * KIB) for number in range(1000)}
        for number, data in enumerate(notes.values()):
            (self.phone.folder / str(number)).write_bytes(data)
        self.phone.ctl("commit", stdin="".join(f"put note.{n} --file {n}\n" for n in range(1000)).encode())
        self.assertEqual(self.phone.come_back()["sent"], 1003)
        for name in ("note.0", "note.500", "note.999"):
            self.assertEqual(self.stored(name), notes[name])


if __name__ == "__main__":
    unittest.main()
