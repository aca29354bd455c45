"""The device's own guesses at the next URL."""

import unittest

from device_state import MANAGER
from hoarding import HoardTest
from origin import FRESH
from sandbox import KIB, eventually


class Guesses(HoardTest):
    def setUp(self):
        super().setUp()
        self.token = self.ctl("token", "show").strip()
        self.ctl("hoard", "config", "predictFetches=yes")

    def visit(self, *urls, headers=(), method="GET"):
        for url in urls:
            options = {"headers": ("as", list(headers)), "method": ("s", method)}
            self.client.call("Http.Fetch", "s s", self.token, url, options=options)

    def teach(self, first, *rest, **arguments):
        """Leaves only the first in the cache."""
        for _ in range(3):
            self.visit(first, *rest, **arguments)
        self.ctl("rm", *rest, code=None)
        self.origin.seen.clear()

    def settled_guesses(self):
        """A fetch queues its guesses on the daemon's loop before it answers, and this status queues behind them."""
        self.rest()
        return self.guesses()

    def test_the_next_url_is_there_before_it_is_asked_for_also_after_a_restart(self):
        index, article = self.pages("index", "article")
        self.teach(index, article)
        self.stop()
        self.start()
        self.visit(index)
        self.assertEqual(self.settled_guesses()["guesses"], 1)
        eventually(lambda: self.levels().get(article) == 20)
        self.assertIn("hit", self.fetch(article).cache_status)
        eventually(lambda: self.levels()[article] == 10)
        self.assertIn("1 used, 0 unused, precision 100", self.ctl("hoard", "status"))
        self.assertEqual(self.asked(), ["article"])

    def test_it_is_off_for_other_apps_and_forgets_when_told_to(self):
        index, article = self.pages("index", "article")
        self.assertFalse(self.ctl_json("--app", "other", "hoard", "config")["predictFetches"])
        for words in (("clear",), ("log", "erase"), ("hoard", "config", "predictFetches=no")):
            self.teach(index, article)
            self.ctl(*words)
            self.stop()
            self.start()
            self.visit(index)
            self.assertEqual(self.settled_guesses()["guesses"], 0)
        self.teach(index, article)
        self.visit(index)
        self.assertEqual(self.settled_guesses()["guesses"], 0)

    def test_only_plain_gets_of_what_may_be_stored_and_remembered_are_repeated(self):
        index, safe, posted, ranged, private = self.pages("index", "safe", "posted", "ranged", "private")
        [action] = self.pages("action", headers={"Cache-Control": "no-store"})
        [uncached] = self.pages("uncached", headers={})
        self.ctl("rule", "add", "private$", "requestValidFor=-1")
        for _ in range(3):
            self.visit(index, action, uncached, private, safe)
            self.visit(posted, method="POST")
            self.visit(ranged, headers=["Range: bytes=0-9"])
        self.ctl("rm", safe, ranged, private, uncached)
        self.origin.seen.clear()
        self.visit(index)
        eventually(lambda: safe in self.levels())
        self.assertEqual((self.settled_guesses()["guesses"], self.asked()), (1, ["safe"]))

    def test_a_guess_uses_the_credential_of_the_moment_and_takes_it_to_no_other_origin(self):
        index, article = self.pages("index", "article")
        other = self.new_origin()
        elsewhere = other.route("/a", lambda visit: visit.reply(b"", FRESH))
        self.teach(index, article, elsewhere, headers=["X-Key: old", "Accept-Language: de"])
        self.visit(index, headers=["X-Key: new", "Accept-Language: de"])
        eventually(lambda: article in self.levels())
        self.assertEqual((self.settled_guesses()["guesses"], len(other.seen)), (1, 1))
        self.assertEqual(self.origin.header("X-Key") + self.origin.header("Accept-Language"), ["new", "de"])

    def test_guesses_stay_within_the_allowance_and_off_a_metered_network(self):
        self.mock("networkmanager", MANAGER)
        self.ctl("hoard", "config", "allowance=25K")
        index, *articles = self.pages(*range(5), size=10 * KIB)
        self.teach(index, *articles)
        self.meter(1)
        eventually(lambda: self.rest()["paused"])
        self.visit(index)
        self.assertEqual(self.settled_guesses()["guesses"], 0)
        self.meter(2)
        eventually(lambda: not self.rest()["paused"])
        self.visit(articles[0], index)
        eventually(lambda: self.guesses()["guesses"] == 2)
        self.stop()
        self.start()
        self.visit(index)
        self.assertEqual([self.settled_guesses()[key] for key in ("bytes", "allowance_left")], [20 * KIB, 5 * KIB])

    def test_an_unused_guess_is_counted_and_loses_its_level(self):
        index, article, other = self.pages("index", "article", "other")
        self.teach(index, article)
        self.visit(index)
        eventually(lambda: self.levels().get(article) == 20)
        self.visit(*[other] * 65)
        eventually(lambda: self.levels()[article] == 10)
        self.assertEqual([self.guesses()[key] for key in ("used", "unused", "precision")], [0, 1, 0])


if __name__ == "__main__":
    unittest.main()
