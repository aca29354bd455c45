"""What stays in a cache that is full."""

import random
import unittest

from hoarding import HoardTest
from origin import FRESH, answer, redirect
from sandbox import KIB, MIB, eventually


class FullCacheTest(HoardTest):
    config = "[Cache]\nMaxSize = 8M\n"

    def setUp(self):
        super().setUp()
        self.tokens = {}
        self.random = random.Random(1)
        self.confirmed = 0

    def token(self, app):
        if app not in self.tokens:
            self.tokens[app] = self.client.register(app)
        return self.tokens[app]

    def put(self, app, name, **options):
        self.client.put(self.token(app), name, self.random.randbytes(32 * KIB), **options)

    def fill(self, app, size, prefix="", **options):
        for number in range(size // (32 * KIB)):
            self.put(app, f"{prefix}{number}", **options)

    def revalidating_pages(self, count):
        def route(visit):
            headers = {"Cache-Control": "max-age=0", "ETag": '"1"'}
            if visit.headers["If-None-Match"] != '"1"':
                return visit.reply(self.random.randbytes(10 * KIB), headers)
            self.confirmed += 1
            return visit.head(304, headers)

        return [self.origin.route(f"/{number}", route) for number in range(count)]

    def restart(self):
        self.stop()
        self.start()


class Stale(FullCacheTest):
    def test_a_small_apps_stale_pages_stay_and_are_revalidated(self):
        self.fill("idle", 9 * MIB)
        pages = self.revalidating_pages(50)
        for page in pages:
            self.fetch(page)
        self.restart()
        self.fill("idle", 2 * MIB, "more")
        self.assertEqual(len(self.levels()), 50)
        for page in pages:
            self.fetch(page)
        self.assertEqual(self.confirmed, 50)

    def test_a_situations_stale_set_stays_ready(self):
        self.fill("other", 9 * MIB)
        self.ctl("hoard", "add", "task=a", *self.revalidating_pages(50))
        self.ctl("context", "set", "task", "a", "--wait")
        self.fill("other", 2 * MIB, "more")
        self.ctl("put", "own", stdin=self.random.randbytes(3 * MIB))
        status = self.set_status("task=a")
        self.assertEqual((status["state"], status["present"]), ("ready", 50))
        self.assertEqual(len(self.asked()), 50)

    def test_an_object_whose_own_lifetime_is_over_still_goes_first(self):
        self.ctl("put", "over", "x", "--ttl", "1ms", "--level", "50")
        self.ctl("put", "kept", "x")
        eventually(lambda: len(self.ctl_json("ls", "-l")) == 1)
        self.fill("other", 9 * MIB)
        self.assertEqual(self.levels(), {"kept": 10})


class Links(FullCacheTest):
    config = "[Cache]\nMaxSize = 8M\nPolicy = lru\n[Limits]\nAppEntries = 6\n"

    def test_a_link_stays_for_as_long_as_its_target(self):
        target = self.origin.route("/target", answer(b"episode", FRESH))
        link = self.origin.route("/link", redirect(target))
        self.fetch(link)
        for number in range(10):
            self.ctl("put", str(number), "x")
            self.fetch(target)
        self.assertEqual(self.fetch(link, "--cache-mode", "only-if-cached").body, b"episode")
        for number in range(10):
            self.ctl("put", f"more{number}", "x")
        self.assertNotIn(link, self.levels())


class FirstReads(FullCacheTest):
    def test_a_new_object_is_there_for_its_first_read(self):
        token = self.token("app")
        self.fill("app", 8 * MIB, "hot")
        for _ in range(5):
            for number in range(256):
                self.client.get(token, f"hot{number}")
        gone = 0
        for number in range(200):
            self.put("app", f"new{number}")
            self.client.get(token, f"hot{self.random.randrange(256)}")
            gone += number >= 30 and self.client.get(token, f"new{number - 30}") is None
        self.assertEqual(gone, 0)


class Shares(FullCacheTest):
    def test_a_pin_displaces_what_other_apps_have_never_read(self):
        apps = [f"idle{number}" for number in range(10)]
        for app in apps:
            self.fill(app, MIB)
        for app in apps:
            self.put(app, "read")
            self.client.get(self.token(app), "read")
        self.restart()
        body = self.random.randbytes(3 * MIB)
        self.assert_fails(5, "no room", "put", "high", "--level", "59", stdin=body)
        self.ctl("put", "pinned", "--pin", stdin=body)
        self.ctl("snapshot", "create", "trip", self.origin.route("/map", answer(body[: 700 * KIB], FRESH)))
        for app in apps:
            self.assertTrue(self.client.get(self.token(app), "read"))

    def test_the_only_active_app_is_not_held_to_an_equal_share(self):
        apps = [f"idle{number}" for number in range(20)]
        for app in apps:
            self.put(app, "hoarded", level=("u", 50))
            self.fill(app, 384 * KIB)
        for _ in range(8):
            misses = 0
            for name in map(str, range(3 * MIB // (32 * KIB))):
                if self.client.get(self.token("active"), name) is None:
                    misses += 1
                    self.put("active", name)
        self.assertEqual(misses, 0)
        for app in apps:
            self.assertTrue(self.client.get(self.token(app), "hoarded"))


if __name__ == "__main__":
    unittest.main()
