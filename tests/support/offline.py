"""What the tests of offline HTTP share."""

import itertools

from hoarding import HoardTest
from origin import FRESH, Everything, Visit, answer

NO_STORE = {"Cache-Control": "no-store"}
EXPIRED = {"Cache-Control": "max-age=0"}
HTML = {"Content-Type": "text/html"}


class ByPath(dict):
    """Routes that take any query."""

    def get(self, target, default=None):
        return super().get(target.partition("?")[0], default)


def signing(target, status=302, headers=()):
    """A redirect that has another signature each time."""
    numbers = itertools.count(1)
    return lambda visit: visit.reply(b"", {"Location": f"{target}?sig=s{next(numbers)}", **dict(headers)}, status)


def validating(body, tag='"1"', headers=EXPIRED):
    def route(visit):
        if visit.headers["If-None-Match"] == tag:
            visit.head(304, {"ETag": tag, **headers})
        else:
            visit.reply(body, {"ETag": tag, **headers})

    return route


def guarded(tokens, route):
    """Answers 401 unless the bearer token is in the set."""
    refuse = answer(b"who?", FRESH, 401)
    return lambda visit: (route if (visit.headers["Authorization"] or "")[7:] in tokens else refuse)(visit)


def bearer(token):
    return ("-H", f"Authorization: Bearer {token}")


class OfflineTest(HoardTest):
    def new_origin(self, certificate=None):
        origin = super().new_origin(certificate)
        origin.routes = ByPath()
        return origin

    def go_offline(self, *origins):
        """Has the servers hang up. Returns a function that brings them back."""
        routes = [(origin, origin.routes) for origin in origins or [self.origin]]
        for origin, _ in routes:
            origin.routes = Everything(Visit.hang_up)
        return lambda: [setattr(origin, "routes", old) for origin, old in routes]

    def restart(self, *how):
        self.stop(*how)
        self.start()

    def stored(self, *words):
        return {info["id"]: info for info in self.ctl_json("ls", "-l", "--stale", *words)}

    def copies(self, size, *words):
        """The levels of the objects that have this size."""
        return [info["level"] for info in self.stored(*words).values() if info["size"] == size]

    def assert_offline(self, url, body, *words):
        """The fetch gives a stale copy while the server hangs up."""
        come_back = self.go_offline()
        self.assert_stale(self.fetch(url, *words), body)
        come_back()

    def assert_nowhere(self, secret):
        for path in self.store.rglob("*"):
            self.assertFalse(path.is_file() and secret in path.read_bytes(), path)
