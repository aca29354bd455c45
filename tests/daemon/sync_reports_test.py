"""The stateful invalidation protocol, as devices live it."""

import unittest

from device_state import LOGIN
from fleet import FleetTest
from sandbox import eventually

FILL = {"fill-only": ("b", True)}


class Reports(FleetTest):
    def declared(self, device):
        return [
            (each["id"], each["version"] != 0)
            for message in device.relay.messages("holdings")
            for each in message["objects"]
        ]

    def barrier(self, device):
        """Returns when all earlier reports have reached the device."""
        device.put("barrier", b"", tags=("as", ["Barrier"]), **FILL)
        self.as_editor("invalidate", "--tag", "Barrier")
        device.await_drop("barrier")

    def test_steffls_figure_4_6(self):
        for object_id in ("R1", "R2", "R3", "R4", "R5"):
            self.publish(object_id, b"old")
        device = self.device(config="[Cache]\nPolicy = lru\n[Limits]\nAppEntries = 4\n")
        relay = device.relay
        for object_id in ("R1", "R2"):
            device.get(object_id)
            device.ctl("pin", object_id)

        # The device declares R1 and R2.
        device.restart()
        device.await_coherence()
        self.assertEqual(self.declared(device), [("R1", True), ("R2", True)])

        # R1 changes, and the device replaces it. R4 is not its concern.
        self.publish("R4", b"new")
        self.publish("R1", b"new")
        eventually(lambda: device.run_ctl("get", "R1", "--local", code=None).stdout == b"new", "R1")
        self.assertEqual(relay.reported(), ["R1"])

        # It asks for R3, and is away while R1 and R2 change.
        eventually(lambda: self.declared(device).count(("R1", True)) == 2, "the acknowledgement")
        device.get("R3")
        device.go_offline()
        for object_id in ("R1", "R2"):
            self.publish(object_id, b"newer")
        self.assertEqual(device.get("R2"), b"old")
        relay.mend()
        device.await_coherence()
        self.assertEqual(sorted(relay.reported()), ["R1", "R1", "R2"])
        eventually(lambda: device.held() == ["R1", "R2", "R3"], "both to be fetched again")
        self.assertEqual([device.get(each) for each in device.held()], [b"newer", b"newer", b"old"])

        # R4 and R5 push R3 out. The server does not know, and is told when it reports R3.
        device.get("R4")
        device.get("R5")
        self.assertEqual(device.held(), ["R1", "R2", "R4", "R5"])
        before = len(self.declared(device))
        self.publish("R3", b"newer")
        eventually(lambda: ("R3", False) in self.declared(device)[before:], '"not cached"')
        eventually(lambda: self.sql("SELECT count(*) FROM holdings") == 4, "the server to forget R3")
        device.ctl("rm", "--local", "R5")
        reports = len(relay.reported())
        self.publish("R3", b"newest")
        self.barrier(device)
        self.assertNotIn("R3", relay.reported()[reports:])

    def test_an_edit_or_removal_on_one_device_drops_the_others_copy_and_tells_the_app(self):
        phone, laptop = self.device(), self.device()
        await_event = laptop.watch()
        phone.put("a", b"1")
        phone.await_sent()
        self.assertEqual(laptop.get("a"), b"1")
        phone.put("a", b"2")
        await_event("invalidated a")
        self.assertEqual((laptop.held(), laptop.get("a")), ([], b"2"))
        phone.ctl("rm", "a")
        await_event("removed a")
        self.assertIsNone(laptop.get("a"))
        self.assertEqual(phone.relay.reported(), [])

    def test_a_copy_above_the_lowest_level_is_fetched_again_unasked(self):
        device = self.device()
        device.ctl("rule", "add", "^manual", "level=30")
        self.publish("manual", b"old")
        self.assertEqual(device.get("manual"), b"old")
        self.publish("manual", b"new")
        eventually(
            lambda: device.run_ctl("get", "manual", "--local", code=None).stdout == b"new", "the new version"
        )

    def test_tags_travel_from_a_publisher_to_all_and_from_a_device_to_its_users_others(self):
        phone, laptop, away, bobs = devices = [*(self.device() for _ in range(3)), self.device(self.user("bob"))]
        for device in devices:
            for name in ("mine", "news", "other"):
                device.put(name, b"x", tags=("as", [f"Index/{name}/1"]), **FILL)
        away.go_offline()
        phone.go_offline()
        phone.ctl("invalidate", "--tag", "Index/mine")
        phone.put("later", b"x", tags=("as", ["Index/mine"]), **FILL)
        phone.restart()
        phone.come_back()
        laptop.await_drop("mine")
        self.as_editor("invalidate", "--tag", "Index/news/*")
        away.restart()
        away.relay.mend()
        for device in devices:
            device.await_drop("news")
        self.assertEqual(
            [each.held() for each in devices], [["later", "other"], ["other"], ["other"], ["mine", "other"]]
        )

        # An invalidation is applied once.
        away.put("news", b"y", tags=("as", ["Index/news/1"]), **FILL)
        away.restart()
        away.ctl("sync")
        self.assertEqual(away.held(), ["news", "other"])

    def test_a_device_that_was_away_for_longer_than_tags_are_kept_drops_all_with_a_tag(self):
        self.restart_server("--retention", "1s")
        device = self.device()
        device.put("tagged", b"x", tags=("as", ["Other/1"]), **FILL)
        device.put("plain", b"x", **FILL)
        device.go_offline()
        self.as_editor("invalidate", "--tag", "Index/1")
        eventually(lambda: self.rows("invalidations") == 0, "the log to be pruned")
        device.come_back()
        self.assertEqual(device.held(), ["plain"])

    def test_after_the_window_a_device_declares_afresh(self):
        self.restart_server("--window", "1s", "--heartbeat", "0.2s")
        self.publish("a", b"1")
        device = self.device()
        device.get("a")
        eventually(lambda: self.declared(device).count(("a", True)) >= 2, "two more declarations")
        self.assertGreaterEqual(len({each["declaration"] for each in device.relay.messages("holdings")}), 3)
        self.publish("a", b"2")
        device.await_drop("a")

    def change_three_behind_a_dead_connection(self, device):
        for object_id in "abc":
            self.publish(object_id, b"1")
            device.get(object_id)
        device.relay.freeze()
        for object_id in "abc":
            self.publish(object_id, b"2")

    def test_after_suspend_a_dead_stream_is_replaced_without_waiting_for_its_heartbeat(self):
        self.restart_server("--heartbeat", "1h")
        device = self.device()
        device.mock("logind", LOGIN)
        self.change_three_behind_a_dead_connection(device)
        self.assertEqual(device.held(), list("abc"))
        device.sleep_and_wake()
        eventually(lambda: device.held() == [], "the device to catch up")

    def test_without_a_resume_signal_the_heartbeat_finds_a_dead_stream(self):
        self.restart_server("--heartbeat", "0.5s")
        device = self.device()
        self.change_three_behind_a_dead_connection(device)
        eventually(lambda: device.held() == [], "the device to catch up")
        self.assertEqual([device.get(each) for each in "abc"], [b"2"] * 3)

    def test_thousands_of_copies_are_declared_and_caught_up_on(self):
        phone, laptop = self.device(), self.device()

        def write_all(data):
            for start in range(0, 2500, 500):
                objects = [(f"k{i}", data, {}) for i in range(start, start + 500)]
                phone.client.call("Objects.PutMany", "s a(saya{sv})", phone.token, objects)
            phone.ctl("sync")

        write_all(b"1")
        self.assertEqual(laptop.ctl_json("sync")["received"], 2500)
        laptop.restart()
        laptop.await_coherence()
        laptop.go_offline()
        write_all(b"2")
        laptop.relay.mend()
        laptop.await_coherence()
        self.assertEqual(laptop.held(), [])
        self.assertEqual((laptop.ctl_json("sync")["received"], laptop.get("k2499")), (2500, b"2"))


if __name__ == "__main__":
    unittest.main()
