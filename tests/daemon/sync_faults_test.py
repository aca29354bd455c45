"""Unsent changes and reads against a server, a network and a device that fail."""

import concurrent.futures
import json
import random
import shutil
import signal
import time
import unittest

from device_state import MANAGER
from fleet import FleetTest
from origin import answer, redirect
from relay import OURS, message_of
from sandbox import KIB, MIB, eventually

LARGE = random.Random(2).randbytes(4 * MIB)


class Faults(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device(config="[Cache]\nMaxSize = 24M\n")
        self.relay = self.phone.relay

    def put_five_offline(self):
        self.phone.go_offline()
        changes = {f"k{i}": LARGE[: 3 + i * 40 * KIB] for i in range(5)}
        for object_id, data in changes.items():
            self.phone.put(object_id, data)
        return changes

    def assert_arrived(self, changes):
        self.assertEqual({object_id: self.stored(object_id) for object_id in changes}, changes)
        self.assertEqual(self.phone.ctl("pending") + self.phone.ctl("conflicts"), "")

    def hold_reply(self, route):
        """The server answers the next such request, and the device hears of it when the gate opens."""
        answered, gate = self.gate(), self.gate()

        def hold(visit):
            del self.relay.hooks[route]
            reply = self.relay.ask(visit)
            answered.set()
            gate.wait()
            visit.reply(*reply)

        self.relay.hooks[route] = hold
        return answered, gate

    def test_waiting_changes_outlast_a_flood_a_clear_and_a_restart(self):
        changes = self.put_five_offline()
        for i in range(40):
            self.phone.put(f"flood{i}", LARGE[: 2 * MIB], **{"fill-only": ("b", True)}, level=("u", 10 + i))
        self.phone.ctl("clear")
        self.phone.restart()
        self.assertEqual({object_id: self.phone.get(object_id) for object_id in self.phone.held()}, changes)
        self.phone.come_back()
        self.assert_arrived(changes)

    def test_waiting_changes_outlast_the_loss_of_all_cached_content(self):
        changes = self.put_five_offline()
        self.phone.stop(signal.SIGKILL)
        shutil.rmtree(self.phone.store / "blobs")
        for file in self.phone.store.glob("content.*"):
            file.write_bytes(b"damaged")
        self.phone.start()
        self.assertEqual({object_id: self.phone.get(object_id) for object_id in changes}, changes)
        self.phone.come_back()
        self.assert_arrived(changes)

    def test_a_damaged_outbox_is_set_aside_and_its_changes_are_taken_from_the_cache(self):
        changes = self.put_five_offline()
        self.phone.stop()
        (self.phone.store / "outbox.db").write_bytes(b"damaged" * KIB)
        self.phone.start()
        self.assertEqual(
            [file.read_bytes() for file in self.phone.store.glob("damaged-*-outbox.db")], [b"damaged" * KIB]
        )
        eventually(lambda: self.phone.status()["pending"] == 5, "the changes to be queued again")
        self.phone.come_back()
        self.assert_arrived(changes)

    def test_changes_arrive_in_order_after_errors_a_hang_and_a_kill(self):
        self.relay.hooks["changes"] = answer(b"", status=500)
        self.phone.put("a", b"1")
        self.phone.put("b", b"1")
        eventually(lambda: "500" in self.phone.ctl("pending", "-l"), "a failure")
        hung, gate, late = self.gate(), self.gate(), self.gate()

        def hang(visit):
            hung.set()
            gate.wait()
            self.relay.ask(visit)
            late.set()

        self.relay.hooks["changes"] = hang
        hung.wait()
        self.phone.put("a", b"2")
        self.phone.put("b", b"2")
        self.phone.stop(signal.SIGKILL)
        self.relay.hooks.clear()
        self.phone.start()
        self.phone.await_sent()
        gate.set()  # The old request reaches the server last.
        late.wait()
        self.assert_arrived({"a": b"2", "b": b"2"})

    def judge_each(self, statuses):
        def judge(visit):
            line, _, bodies = visit.body.partition(b"\n")
            message, outcomes = json.loads(line), []
            for change in message["changes"]:
                data, bodies = bodies[: change["size"]], bodies[change["size"] :]
                if change["id"] in statuses:
                    outcomes.append({"status": statuses[change["id"]], "message": "not this one"})
                else:
                    alone = json.dumps({**message, "changes": [change]}).encode() + b"\n" + data
                    outcomes += json.loads(self.relay.ask(visit, alone)[0])["outcomes"]
            visit.reply(json.dumps({"outcomes": outcomes}).encode(), OURS)

        return judge

    def judge_whole(self, statuses):
        def judge(visit):
            bad = [statuses[each["id"]] for each in message_of(visit.body)["changes"] if each["id"] in statuses]
            visit.reply(b"not this one", status=bad[0]) if bad else self.relay.forward(visit)

        return judge

    def test_a_refused_change_is_parked_and_a_failing_one_holds_up_no_other(self):
        await_event = self.phone.watch()
        for judge, decision, outcome in ((self.judge_each, "retry", b"x"), (self.judge_whole, "discard", None)):
            ids = [f"{decision}{i}" for i in range(5)]
            self.phone.go_offline()
            for object_id in ids:
                self.phone.put(object_id, b"x")
            self.relay.hooks["changes"] = judge({ids[0]: 422, ids[2]: 500})
            self.relay.mend()
            self.phone.assert_fails(6, "did not take 2 changes", "sync")
            await_event(f"refused {ids[0]}")
            self.assertEqual([self.stored(each) for each in ids], [None, b"x", None, b"x", b"x"])
            self.assertEqual(
                [(each["id"], each["refused"]) for each in self.phone.ctl_json("pending")],
                [(ids[0], True), (ids[2], False)],
            )
            self.relay.hooks.clear()
            eventually(lambda: self.phone.ctl("pending").split() == ids[:1], "the failing change to arrive")
            self.assertEqual((self.phone.get(ids[0]), self.stored(ids[0])), (b"x", None))
            self.phone.ctl("pending", decision, ids[0])
            self.phone.await_sent()
            self.assertEqual((self.phone.get(ids[0]), self.stored(ids[0])), (outcome, outcome))

    def test_tries_of_a_failing_change_come_ever_more_slowly(self):
        times = []
        self.relay.hooks["changes"] = lambda visit: (times.append(time.monotonic()), visit.reply(b"", status=500))
        self.phone.put("a", b"1")
        eventually(lambda: len(times) >= 5, "five tries")
        self.assertGreater(times[4] - times[3], 1.4)

    def test_a_revoked_credential_keeps_the_change_for_the_next_one(self):
        self.run_server_tool("user", "revoke", "alice", "--app", "cli", "--db", self.database)
        self.phone.put("a", b"1")
        self.phone.assert_fails(3, "revoked", "sync")
        self.assertFalse(self.phone.ctl_json("pending")[0]["refused"])
        self.alice = self.user("alice")
        self.phone.bind(self.relay.base, self.alice)
        self.phone.await_sent()
        self.assert_arrived({"a": b"1"})

    def test_retry_after_is_obeyed_even_by_a_sync(self):
        times = []

        def busy(visit):
            times.append(time.monotonic())
            visit.reply(b"", {"Retry-After": "2"}, 503) if len(times) == 1 else self.relay.forward(visit)

        self.relay.hooks["changes"] = busy
        self.phone.put("a", b"1")
        eventually(lambda: self.phone.status()["problem"], "the first answer")
        self.phone.ctl("sync")
        self.assertGreaterEqual(times[1] - times[0], 1.99)
        self.assert_arrived({"a": b"1"})

    def test_a_write_while_the_last_one_is_unanswered_wins(self):
        answered, gate = self.hold_reply("changes")
        self.phone.put("k", b"1")
        answered.wait()
        self.phone.put("k", b"2")
        self.assertEqual(self.phone.get("k"), b"2")
        gate.set()
        eventually(lambda: self.assertEqual(self.phone.get("k"), b"2") or not self.phone.status()["pending"])
        self.assertEqual(self.phone.get("k"), b"2")
        self.assert_arrived({"k": b"2"})

    def test_a_change_whose_reply_is_lost_applies_once_and_is_no_conflict(self):
        for object_id, meanwhile, outcome in (
            ("alone", lambda: None, b"1"),
            ("then mine", lambda: self.phone.put("then mine", b"2"), b"2"),
            ("then theirs", lambda: self.server.put(self.alice, "then theirs", b"3"), b"3"),
        ):
            answered, _ = self.hold_reply("changes")
            self.phone.put(object_id, b"1")
            answered.wait()
            self.phone.go_offline()
            meanwhile()
            self.phone.come_back()
            self.assert_arrived({object_id: outcome})
            self.assertEqual(self.phone.get(object_id), outcome)

    def read_held_back(self, object_id, meanwhile):
        answered, gate = self.hold_reply("read")
        with concurrent.futures.ThreadPoolExecutor() as pool:
            reading = pool.submit(self.phone.run_ctl, "get", object_id)
            answered.wait()
            try:
                meanwhile()
            finally:
                gate.set()
            reading.result()

    def test_a_reply_that_was_overtaken_by_a_report_is_not_kept(self):
        def overtake():
            self.publish("a", b"v2")
            eventually(lambda: "a" in self.relay.reported(), "the report")

        self.publish("a", b"v1")
        self.read_held_back("a", overtake)
        self.assertEqual(self.phone.get("a"), b"v2")

    def test_a_reply_that_was_overtaken_by_a_tag_or_a_put_is_not_kept(self):
        def by_tag():
            self.relay.freeze()
            self.publish("a", b"v2", "--tag", "Table/t")
            self.phone.ctl("invalidate", "--tag", "Table/*")

        self.publish("a", b"v1", "--tag", "Table/t")
        self.read_held_back("a", by_tag)
        self.publish("b", b"v1")
        self.read_held_back("b", lambda: self.phone.put("b", b"v2", **{"fill-only": ("b", True)}))
        self.assertEqual((self.phone.get("a"), self.phone.get("b")), (b"v2", b"v2"))

    def test_a_portal_delivers_nothing_and_replaces_nothing(self):
        self.publish("a", b"real")
        self.phone.get("a")
        self.phone.go_offline()
        self.phone.put("b", b"1")
        for portal in (redirect("/login", 301), answer(b'{"outcomes": [{"status": 200, "version": 2}]}')):
            self.relay.hooks = dict.fromkeys(("changes", "read", "events", "holdings"), portal)
            self.relay.mend()
            self.phone.assert_fails(4, "no update server", "sync")
            self.phone.run_ctl("get", "a", "--online", code=4)
            self.assertEqual((self.phone.get("a"), self.phone.ctl("pending")), (b"real", "b\n"))
        self.relay.hooks.clear()
        self.phone.ctl("sync")
        self.assert_arrived({"b": b"1"})

    def test_nothing_is_sent_while_network_manager_reports_a_portal_or_no_network(self):
        self.phone.mock("networkmanager", MANAGER)
        for state, cause in (((60, 2), "captive portal"), ((20, 1), "no network")):
            self.phone.network(*state)
            self.phone.await_coherence(False)
            self.phone.put("a", cause.encode())
            self.phone.assert_fails(4, cause, "sync")
        self.assertEqual(self.relay.messages("changes"), [])
        self.phone.network(70, 4)
        self.phone.await_sent()
        self.assert_arrived({"a": b"no network"})

    def test_nonsense_from_the_server_loses_no_change(self):
        self.phone.go_offline()
        self.phone.put("a", b"1")
        for body in (b"", b"[", b"{}", b'{"outcomes": [{"status": 200}]}', b'{"outcomes": [{"status": "200"}]}'):
            self.relay.hooks["changes"] = answer(body, OURS)
            self.relay.mend()
            self.assertNotEqual(self.phone.run_ctl("sync", code=None).returncode, 0)
            self.assertEqual(self.phone.ctl("pending"), "a\n")

    def test_a_broken_upload_and_a_broken_download_go_on_where_they_were(self):
        def half_up(visit):
            if visit.command == "PUT" and visit.path.endswith("offset=0"):
                self.relay.ask(visit, visit.body[: 100 * KIB])
                visit.hang_up()
            else:
                self.relay.forward(visit)

        def half_down(visit):
            body, headers, status = self.relay.ask(visit)
            visit.head(status, headers)
            visit.wfile.write(body[: 3 * MIB])
            visit.hang_up()

        self.relay.hooks = {"uploads": half_up, "bodies": half_down}
        self.phone.put("large", LARGE)
        self.phone.await_sent()
        pieces = [(path, len(body)) for method, path, _, body in self.relay.seen if method == "PUT"]
        self.assertIn(str(100 * KIB), [path.partition("offset=")[2] for path, _ in pieces])
        self.assertLess(sum(size for _, size in pieces), len(LARGE) + MIB)
        self.phone.ctl("rm", "--local", "large")
        self.assertEqual(self.phone.get("large"), LARGE)
        self.assertEqual(list(filter(None, self.relay.header("Range"))), [f"bytes={3 * MIB}-"])


if __name__ == "__main__":
    unittest.main()
