"""What the server tells devices after a restore, and when two of them have one name."""

import contextlib
import random
import shutil
import sqlite3
import subprocess
import unittest

import postgres
from fleet import FleetTest
from protocol_client import ProtocolClient, put, removal
from sandbox import MIB, SOURCE, eventually

LARGE = random.Random(4).randbytes(MIB + 5)
HOUR = 3600 * 10**6


class OnEitherDatabase:
    def client(self, credential=None):
        client = ProtocolClient(self, credential)
        client.open()
        return client

    def restore(self, backup):
        self.server.stop()
        self.load(backup)
        self.server.start()

    def test_the_server_says_who_the_user_is(self):
        phone = self.client()
        phone.write("a", b"1")
        first = phone.open()
        self.assertEqual((first["name"], first["user"]), ("alice", self.alice.read_text().partition(".")[0]))
        self.assertEqual(ProtocolClient(self, self.user("alice")).open()["user"], first["user"])
        self.assertTrue(ProtocolClient(self, self.editor).open()["publisher"])

        def ask_as(credential, **changed):
            known = {key: phone.saved[key] for key in ("user", "position", "lineage")}
            session = ProtocolClient(self, credential).call("session", {**known, **changed})
            same = [session[key] == first[key] for key in ("user", "name", "database")]
            return *same, session.get("previous_intact", False)

        bob, devices = self.user("bob"), self.rows("devices")
        self.assertEqual(ask_as(bob), (False, False, True, True))
        self.assertEqual(ask_as(bob, position=first["position"] + 2), (False, False, True, False))
        self.assertEqual(ask_as(self.user("bob", app="other")), (False, False, False, False))
        self.assertEqual(self.rows("devices"), devices)
        self.run_server_tool("user", "rm", "alice", "--app", "cli", "--db", self.database)
        self.assertEqual([self.rows(table) for table in ("commits", "epochs")], [0, 0])
        self.assertEqual(ask_as(self.user("alice")), (False, True, True, False))
        self.database = self.other_database()
        alice = self.user("alice")
        self.server = self.new_server()
        self.assertEqual(ask_as(alice), (False, True, False, False))

    def test_a_restart_ends_sessions_and_loses_nothing(self):
        phone = self.client()
        phone.declare(a=phone.write("a", b"1"))
        self.restart_server()
        phone.call("feed", status=428)
        self.assertEqual([key for key in phone.open() if key in ("fork", "name_taken")], [])
        self.assertEqual(phone.listen().status, 200)

    def test_what_a_restore_has_lost_comes_back_unless_the_server_has_moved_on(self):
        phone, laptop = self.client(), self.client()
        before = {name: phone.write(name, b"1") for name in ("report", "edited", "removed", "gone", "unsent")}
        backup = self.back_up()
        lost = {name: phone.write(name, b"2") for name in ("report", "edited", "removed", "unsent", "new")}
        (gone,) = phone.send(removal("gone"))
        self.restore(backup)
        self.assertIsNone(laptop.reopen())
        laptop.send(put("edited", b"3", base=before["edited"]), removal("removed"), put("other", b"3"))

        phone.send(put("report", b"x"), status=428)
        self.assertEqual(phone.reopen(), before["unsent"])
        self.assertEqual(phone.send(put("unsent", b"4", base=lost.pop("unsent")))[0]["status"], 200)
        self.assertEqual(phone.send(removal("gone", base=gone["position"], restores=True))[0]["status"], 200)
        statuses = {name: phone.restore(name, b"2", version)["status"] for name, version in lost.items()}
        self.assertEqual(statuses, {"report": 200, "edited": 409, "removed": 409, "new": 200})
        self.assertEqual([self.stored(name) for name in (*before, "new")], [b"2", b"3", None, None, b"4", b"2"])
        self.assertIsNone(phone.reopen())

    def test_of_two_lost_versions_the_later_wins_in_either_order(self):
        phone, laptop = self.client(), self.client()
        backup = self.back_up()
        older = {name: laptop.write(name, b"old") for name in "abc"}
        newer = {name: phone.write(name, b"new") for name in "ab"}
        self.restore(backup)
        self.assertEqual((phone.reopen(), laptop.reopen()), (0, 0))

        laptop.restore("a", b"old", older["a"])
        self.assertEqual([phone.restore(name, b"new", newer[name])["status"] for name in "ab"], [200, 200])
        edited = phone.write("b", b"newest")
        outcome = laptop.restore("b", b"old", older["b"])
        self.assertEqual((outcome["status"], outcome["version"], outcome["current"]), (200, older["b"], edited))
        laptop.restore("c", b"old", older["c"])
        phone.write("c", b"edit", base=older["c"])
        self.assertEqual(laptop.send(put("c", b"rival", base=older["c"]))[0]["status"], 409)
        self.assertEqual([self.stored(name) for name in "abc"], [b"new", b"newest", b"edit"])

    def test_an_edit_from_another_timeline_is_not_taken_for_an_ancestor(self):
        phone, laptop = self.client(), self.client()
        common = phone.write("a", b"1")
        older = self.back_up()
        laptop.write("a", b"laptop")
        newer = self.back_up()
        self.restore(older)
        self.assertIsNone(phone.reopen())
        lost = phone.write("a", b"phone")
        self.restore(newer)
        self.assertEqual(phone.reopen(), common)
        self.assertEqual((phone.restore("a", b"phone", lost)["status"], self.stored("a")), (409, b"laptop"))

    def test_a_restore_under_a_running_server_ends_streams_and_declarations(self):
        self.publish("manual", b"text")
        phone = self.client()
        phone.declare()
        backup = self.back_up()
        phone.call("read", {**phone.stamp(), "objects": [{"id": "manual"}]})
        stream = phone.listen()
        stream.until("current")
        self.load(backup)
        self.assertIsNone(stream.next())
        self.assertIsNone(phone.reopen())
        self.assertEqual(phone.listen().status, 409)

    def test_a_device_without_sessions_declares_again_after_a_restore(self):
        phone = ProtocolClient(self)
        phone.declare(a=phone.write("a", b"1"))
        backup = self.back_up()
        self.server.put(self.alice, "a", b"2")
        self.restore(backup)
        self.assertEqual(phone.listen().status, 409)
        phone.declaration = "another"
        phone.declare()
        self.assertEqual(phone.listen().status, 200)

    def test_the_same_bytes_are_no_conflict_in_an_upload_either(self):
        phone = self.client()
        for name, data in (("large", LARGE), ("small", b"abc")):
            self.server.put(self.alice, name, data)
            for number, (sent, status) in enumerate(((data[:-1] + b"?", 409), (data, 200))):
                (outcome,) = phone.send({"id": name, "base": 0, **phone.upload(f"{name}{number}", sent)})
                self.assertEqual(outcome["status"], status)
        self.assertEqual(self.rows("commits"), 2)

    def test_only_one_copy_of_a_store_keeps_its_name(self):
        other_server = self.another_server()
        phone = self.client()
        phone.declare(a=phone.write("a", b"1"))
        stream = phone.listen()
        stream.until("current")
        clone = phone.clone()
        clone.server = other_server
        self.assertNotIn("name_taken", clone.open())
        self.assertIsNone(stream.next())
        phone.send(put("a", b"2"), status=428)
        self.assertTrue(phone.open()["name_taken"])
        clone.write("a", b"3")

    def test_a_store_from_an_older_copy_loses_its_name(self):
        phone = self.client()
        copy = phone.clone()
        phone.write("a", b"1")
        self.assertTrue(copy.open()["name_taken"])
        self.assertNotIn("name_taken", phone.open())

        without_sessions = ProtocolClient(self)
        copy = without_sessions.clone()
        without_sessions.write("b", b"1", base=0)
        self.assertEqual(copy.clone().send(put("b", b"2", base=0))[0]["status"], 409)
        self.assertTrue(copy.open()["name_taken"])

    def test_a_session_whose_answer_was_lost_can_be_opened_again(self):
        phone = self.client()
        request = {**phone.saved, "run": "next"}
        self.assertEqual(phone.call("session", request), phone.call("session", request))

    def test_a_restored_database_of_format_2_is_upgraded_and_noticed(self):
        dump = (SOURCE / "tests/data/server-format-2.sql").read_text()

        def restore():
            self.server.stop()
            self.server.database = self.database = self.other_database()
            self.load_script(dump)
            self.user("alice").rename(self.alice)
            self.server.start()

        restore()
        phone = self.client()
        listed = phone.call("feed")["objects"]
        self.assertEqual([each["id"] for each in listed], ["note", "manual"])
        self.assertEqual(phone.call("sets/task=a")["ids"], ["manual"])
        writer = ProtocolClient(self, saved={**phone.saved, "device": "phone"})
        retry = writer.write("note", b"own", number=7, base=0)
        self.assertEqual(retry, listed[0]["version"])
        lost = phone.write("note", b"edited", base=retry)

        restore()
        self.assertEqual(phone.reopen(), retry)
        self.assertEqual((phone.restore("note", b"edited", lost)["status"], self.stored("note")), (200, b"edited"))

    def test_history_is_kept_for_a_year(self):
        phone, away = self.client(), self.client()
        away.write("a", b"1")
        cursor = away.call("feed")["cursor"]
        phone.send(put("b", b"1"), removal("a"))
        self.sql("UPDATE commits SET time = 0")
        self.restart_server("--retention", "1s")
        eventually(lambda: self.rows("commits") == 0, "the history to be pruned")
        self.assertEqual((self.rows("removals"), phone.reopen(), away.reopen()), (0, None, None))
        page = away.call(f"feed?cursor={cursor}")
        self.assertEqual((page["reset"], [each["id"] for each in page["objects"]]), (True, ["b"]))
        self.assertNotIn("reset", away.call(f"feed?cursor={page['cursor']}"))

    def test_bad_sessions_are_refused_by_name(self):
        phone = self.client()
        for changed, cause in (
            ({"run": "a b"}, "run"),
            ({"device": ""}, "device"),
            ({"lineage": "1-2,3-4"}, "lineage"),
            ({"lineage": "x"}, "lineage"),
            ({"position": -1}, "'position'"),
        ):
            self.assertIn(cause, phone.call("session", {**phone.saved, "run": "r", **changed}, status=400)["error"])
        response = self.server.request("GET", "/v1/feed", self.alice, headers={"ObjectCache-Session": "a b"})
        self.assertEqual((response.status, b"DEVICE RUN POSITION" in response.body), (400, True))


class OnSqlite(OnEitherDatabase, FleetTest):
    def other_database(self):
        return str(self.folder / f"other{next(self.numbers)}.db")

    def another_server(self):
        return self.server

    def connect(self, path):
        return contextlib.closing(sqlite3.connect(path, timeout=60))

    def back_up(self):
        backup = self.other_database()
        with self.connect(self.database) as source, self.connect(backup) as target:
            source.backup(target)
        return backup

    def load(self, backup):
        if self.server.process.poll() is not None:
            shutil.copy(backup, self.database)
            return
        with self.connect(backup) as source, self.connect(self.database) as target:
            source.backup(target)

    def load_script(self, script):
        with self.connect(self.database) as connection:
            connection.executescript(script)

    def resume_snapshot(self, backup):
        """As with a machine's snapshot, the server goes on without any sign of a restore."""
        with self.connect(self.database) as connection:
            connection.execute("ATTACH ? AS backup", (backup,))
            for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                connection.execute(f"DELETE FROM {table}")
                connection.execute(f"INSERT INTO {table} SELECT * FROM backup.{table}")
            connection.commit()

    def test_a_machines_snapshot_is_noticed(self):
        phone = self.client()
        kept = phone.write("kept", b"1")
        phone.write("a", b"1")
        backup = self.back_up()
        lost = {name: phone.write(name, b"2") for name in "ab"}
        self.resume_snapshot(backup)
        self.server.put(self.alice, "b", b"3")
        self.server.put(self.alice, "kept", b"3")
        phone.call("feed", status=428)
        self.assertLess(phone.reopen(), lost["a"])
        self.assertEqual([phone.restore(name, b"2", lost[name])["status"] for name in "ab"], [200, 409])
        self.assertEqual((phone.restore("kept", b"1", kept)["status"], self.stored("kept")), (200, b"3"))

    def test_a_clock_that_is_behind_hides_no_loss_and_no_later_edit(self):
        for restore in (self.restore, self.resume_snapshot):
            with self.subTest(restore.__name__):
                self.alice = self.user(restore.__name__)
                phone = self.client()
                phone.write("a", b"1")
                backup = self.back_up()
                early = phone.write("early", b"2")
                self.sql(f"UPDATE spaces SET clock = clock + {HOUR} WHERE clock = {early}")
                late = phone.write("a", b"2")
                restore(backup)
                self.server.put(self.alice, "a", b"3")
                self.assertLess(phone.reopen(), early)
                self.assertEqual(phone.restore("a", b"2", late)["status"], 409)
                self.assertEqual(phone.restore("early", b"2", early)["status"], 200)
                self.assertEqual((self.stored("a"), self.stored("early")), (b"3", b"2"))

    def test_any_order_of_edits_backups_and_restores_overwrites_only_ancestors(self):
        """A value lists its ancestors, so it shows whether a change was made in knowledge of another."""
        choose = random.Random(18)
        clients = {self.client(): {} for _ in range(3)}
        backups, history, seen = [(self.back_up(), set())], set(), set()

        def send(client, name, value, version, restores):
            before = self.stored(name) or b""
            (outcome,) = client.send(put(name, value, base=version, restores=restores))
            after = self.stored(name) or b""
            self.assertTrue(after.startswith(before), (before, after))
            if outcome["status"] == 200:
                self.assertTrue(after.startswith(value), (value, after))
            elif restores:
                self.assertTrue(before, "a free id is no conflict")
            seen.add((restores, outcome["status"], outcome["version"] == outcome["current"]))
            clients[client][name] = (after, outcome["current"])
            history.add(outcome["current"])
            client.see(outcome["current"])

        for step in range(300):
            action = choose.random()
            if action < 0.08:
                backups.append((self.back_up(), set(history)))
            elif action < 0.16:
                backup, versions = choose.choice(backups[-3:])
                self.load(backup)
                history = set(versions)
            else:
                client = choose.choice(list(clients))
                held, fork = clients[client], client.reopen()
                lost = {name for name, (_, version) in held.items() if version and version not in history}
                self.assertEqual(lost, {name for name in held if fork is not None and held[name][1] > fork})
                for name in sorted(lost):
                    send(client, name, *held[name], True)
                name = choose.choice("abcd")
                value, version = held.get(name, (b"", 0))
                send(client, name, value + b"%d," % step, version, False)
        self.assertLessEqual({(True, 200, True), (True, 200, False), (True, 409, False)}, seen)


class OnPostgres(OnEitherDatabase, FleetTest):
    def new_database(self):
        return postgres.cluster().new_database()

    other_database = new_database

    def sql(self, statement):
        return postgres.run_sql(self.database, statement)

    def another_server(self):
        return self.new_server()

    def back_up(self):
        return subprocess.check_output([postgres.tool("pg_dump"), "--format=custom", self.database])

    def load(self, backup):
        words = [postgres.tool("pg_restore"), "--clean", "--single-transaction", "--dbname", self.database]
        subprocess.run(words, input=backup, check=True)

    def load_script(self, script):
        postgres.load_sqlite_dump(self.database, script)


if __name__ == "__main__":
    unittest.main()
