"""What the tests of hoarding share."""

import json
import threading

from device_state import DeviceState
from origin import FRESH, FetchTest, answer
from sandbox import eventually


class Hoarding:
    """For mixing into a ServiceTest."""

    def levels(self):
        return {info["id"]: info["level"] for info in self.ctl_json("ls", "-l", "--stale")}

    def set_status(self, name):
        return self.ctl_json("hoard", "status", name)["sets"][0]

    def rest(self):
        """The status once nothing is being fetched."""
        return json.loads(self.run_ctl("--json", "hoard", "status", "--wait", code=None).stdout)

    def await_state(self, name, state):
        eventually(lambda: self.set_status(name)["state"] == state, f"{name} to be {state}")

    def guesses(self):
        return self.ctl_json("hoard", "status")["prediction"]


class Dripping:
    """A route with ranges that sends as much as the test allows."""

    def __init__(self, test, body, allowed=0, headers=(("ETag", '"1"'), *FRESH.items())):
        self.body, self.allowed, self.headers = body, allowed, dict(headers)
        self.starts, self.sent = [], 0
        self.changed = threading.Condition()
        test.addCleanup(self.allow)

    def allow(self, position=None):
        with self.changed:
            self.allowed = len(self.body) if position is None else position
            self.changed.notify_all()

    def __call__(self, visit):
        first, size = int((visit.headers["Range"] or "bytes=0-")[6:-1]), len(self.body)
        self.starts.append(first)
        part = {"Content-Range": f"bytes {first}-{size - 1}/{size}"} if first else {}
        visit.head(206 if first else 200, {"Content-Length": size - first, **self.headers, **part})
        while first < size:
            with self.changed:
                self.changed.wait_for(lambda first=first: self.allowed > first)
            piece = self.body[first : min(self.allowed, first + 65536)]
            visit.wfile.write(piece)
            first += len(piece)
            self.sent = first


class HoardTest(Hoarding, DeviceState, FetchTest):
    def pages(self, *names, size=100, headers=FRESH):
        return [self.origin.route(f"/{name}", answer(str(name).encode().ljust(size), headers)) for name in names]

    def asked(self):
        return [path[1:] for _, path, _, _ in self.origin.seen]
