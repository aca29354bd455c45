"""The notes app of the manual, built against the installed library and run on two devices."""

import re
import subprocess
import threading
import unittest

from fleet import FleetTest
from sandbox import SOURCE, eventually, needs_native, prefix


class Notes(FleetTest):
    def start(self, device):
        """Functions that type a line, and that wait for one."""
        words = [self.folder / "notes", device.relay.base, self.credential]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        app, lines = device.spawn(words, env=device.environment(), **pipes), []
        device.lines = lines
        threading.Thread(target=lambda: [lines.append(line) for line in app.stdout], daemon=True).start()
        return (
            lambda line: print(line, file=app.stdin, flush=True),
            lambda pattern: eventually(lambda: any(re.fullmatch(pattern + "\n", line) for line in lines), pattern),
        )

    @needs_native
    def test_notes_stay_in_step_and_both_sides_of_a_conflict_are_kept(self):
        library = next(prefix().rglob("libobjectcache.so")).parent
        flags = ["-std=c++20", "-Wall", "-Wextra", "-Werror", f"-I{prefix()}/include", f"-Wl,-rpath,{library}"]
        source = SOURCE / "examples/notes.cpp"
        subprocess.run(
            ["c++", *flags, source, f"-L{library}", "-lobjectcache", "-o", self.folder / "notes"], check=True
        )
        self.credential = self.user("alice", app="org.example.Notes")
        self.server.put(self.credential, "note/shopping", b"milk")

        phone, laptop = self.device_with_relay(), self.device_with_relay()
        (type_on_phone, phone_shows), (type_on_laptop, laptop_shows) = self.start(phone), self.start(laptop)
        for shows in (phone_shows, laptop_shows):
            shows("note/shopping: milk")
        phone.relay.cut()
        type_on_phone("shopping milk and eggs")
        phone_shows("note/shopping: milk and eggs")
        type_on_laptop("shopping milk and bread")
        eventually(lambda: self.server.get(self.credential, "note/shopping") == b"milk and bread", "the edit")
        phone.relay.mend()
        for shows in (phone_shows, laptop_shows):
            shows("note/shopping: milk and bread")
            shows(r"note/shopping-\d+: milk and eggs")
        self.assertFalse(any("(removed)" in line for line in phone.lines + laptop.lines))

        phone.relay.cut()
        group = b"put photo/1 wall --type image/jpeg\nput note/shopping paint\n"
        phone.ctl("--app", "org.example.Notes", "commit", stdin=group)
        self.server.put(self.credential, "note/shopping", b"brushes")
        phone.relay.mend()
        laptop_shows(r"note/shopping-\d+: paint")
        eventually(lambda: self.server.get(self.credential, "photo/1") == b"wall", "the photo")

        type_on_laptop("shopping")
        phone_shows(r"note/shopping: \(removed\)")


if __name__ == "__main__":
    unittest.main()
