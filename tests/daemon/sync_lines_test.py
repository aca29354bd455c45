"""Ehrich's line protocol, at both ends."""

import re
import socket
import unittest

from fleet import FleetTest

EVERY_BYTE = bytes(range(256))


class Lines(FleetTest):
    server_flags = ("--line-listen", "127.0.0.1:0", "--line-app", "cli")

    def setUp(self):
        super().setUp()
        self.port = int(re.search(r"tcp://127.0.0.1:(\d+)", self.server.log())[1])

    def converse(self, text):
        with socket.create_connection(("127.0.0.1", self.port), timeout=60) as connection:
            connection.sendall(text.encode())
            with connection.makefile() as answers:
                return answers.read().splitlines()

    def test_the_server_answers_the_papers_commands_with_published_objects_only(self):
        self.publish("a,b", b"x, y\n\xff", "--type", "text/plain")
        self.server.put(self.alice, "diary", b"secret")
        greeting, data, nothing = self.converse("APP cli\r\nIMM a%2Cb\r\nIMM diary\r\nEND\r\n")
        time = re.fullmatch(r"DAT a%2Cb, (\d+), text/plain, x%2C%20y%0A%FF", data)[1]
        self.assertEqual((greeting, nothing), ("APP OK", "DAT"))
        self.assertEqual(self.converse("APP cli\nREQ a%2Cb, 0, \nREQ diary, 0, \nREQ\nEND\n")[1:], [data, "DAT"])
        self.assertEqual(
            self.converse(f"APP cli\nREQ a%2Cb, {time}, \nREQ gone, 5, \nREQEND\nEND\n")[1:],
            ["DAT gone, 0, , ", "DAT"],
        )

    def test_other_apps_and_writes_are_refused(self):
        self.user("editor", "--publisher", app="other")
        self.assertEqual(self.converse("APP other\n"), ["APP NOK"])
        self.assertRegex(self.converse("IMM a\n")[0], "^ERR ")
        self.assertRegex(self.converse("APP cli\nDAT a, 1, , x\n")[1], "^ERR ")
        self.assertIsNone(self.stored("a"))

    def test_a_device_reads_and_refreshes_through_it_and_sends_nothing(self):
        for object_id in ("a, b", "kept", "gone"):
            self.publish(object_id, EVERY_BYTE)
        device = self.unbound_device()
        device.ctl("server", "set", f"tcp://127.0.0.1:{self.port}")
        self.assertEqual([device.get(each) for each in ("a, b", "kept", "gone", "none")], [EVERY_BYTE] * 3 + [None])
        device.put("own", b"1")
        self.publish("a, b", EVERY_BYTE * 1000)
        self.as_editor("unpublish", "gone")
        self.assertEqual(device.ctl_json("sync")["received"], 1)
        self.assertEqual((device.ctl("ls"), device.ctl("pending")), ("a, b\nkept\nown\n", ""))
        self.assertFalse(device.status()["coherent"])
        self.server.stop()
        self.assertEqual(device.get("a, b"), EVERY_BYTE * 1000)
        device.run_ctl("sync", code=4)


if __name__ == "__main__":
    unittest.main()
