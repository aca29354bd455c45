"""A response is stored and found under a key, or under what a rule makes of its URL."""

import unittest

from offline import EXPIRED, OfflineTest, bearer, signing, validating
from origin import FRESH, answer, redirect

TILE = b"t" * 5000


class Keys(OfflineTest):
    def test_a_key_finds_the_response_whatever_the_url(self):
        url = self.origin.route("/tile", answer(TILE, FRESH))
        self.fetch(url + "?sig=hush1", "--key", "tile/1", "--pin")
        self.assertIn("hit", self.fetch("http://localhost:1/other?sig=hush2", "--key", "tile/1").cache_status)
        self.assertEqual((self.levels(), self.run_ctl("get", "tile/1").stdout), ({"tile/1": 60}, TILE))
        self.assertEqual(len(self.origin.seen), 1)
        self.stop()
        self.assert_nowhere(b"hush")

    def test_a_key_holds_across_redirects_and_is_revalidated(self):
        self.origin.route("/media", validating(TILE))
        url = self.origin.route("/episode", signing("/media", 301, FRESH))
        self.fetch(url, "--key", "episode/1")
        self.assertIn("fwd-status=304", self.fetch(url + "?from=mail", "--key", "episode/1").cache_status)
        self.assertEqual(list(self.stored()), ["episode/1"])
        self.assert_offline(url + "?other", TILE, "--key", "episode/1")
        self.go_offline()
        self.assertEqual(
            self.ctl_json("fetch", url, "--key", "episode/1")["url"], self.origin.base + "/media?sig=s1"
        )

    def test_a_key_does_not_share_what_is_private_and_rm_takes_all_its_variants(self):
        url = self.origin.route("/me", lambda visit: visit.reply(visit.headers["Authorization"].encode(), FRESH))
        for token in (1, 2, 1, 2):
            self.assertEqual(self.fetch(url, "--key", "me", *bearer(token)).body, b"Bearer %d" % token)
        self.assertEqual((len(self.origin.seen), len(self.stored())), (2, 2))
        self.ctl("rm", "me")
        self.assertEqual(self.stored(), {})

    def test_a_refused_signature_is_not_held_against_the_next(self):
        url = self.origin.route(
            "/tile", lambda visit: visit.reply(b"", FRESH, 200 if "good" in visit.path else 403)
        )
        self.assertEqual([self.fetch(url + query, "--key", "k").status for query in ("?old", "?good")], [403, 200])

    def test_a_set_takes_keys_and_a_new_signature_for_a_member(self):
        url = self.origin.route(
            "/tile", lambda visit: visit.reply(TILE, EXPIRED, 200 if "good" in visit.path else 403)
        )
        self.run_ctl("hoard", "add", "snapshot=a", url + "?old", "--key", "tile/1", "--wait", code=3)
        self.ctl("hoard", "add", "snapshot=a", url + "?good", "--key", "tile/1", "--wait")
        self.assertEqual((self.ctl("hoard", "ls", "snapshot=a"), self.levels()), ("tile/1\n", {"tile/1": 60}))
        self.assert_offline(url, TILE, "--key", "tile/1")
        self.assert_fails(2, "one for each", "hoard", "add", "snapshot=a", url, url + "2", "--key", "k")
        self.ctl("snapshot", "create", "by-key", "tile/1")
        self.ctl("hoard", "rm", "snapshot=a", "tile/1")
        self.assertEqual((self.levels(), self.ctl("snapshot", "ls")), ({"tile/1": 60}, "by-key\n"))


class Rules(OfflineTest):
    def test_ignored_parameters_show_nowhere(self):
        url = self.origin.route("/tile", answer(TILE, EXPIRED))
        self.ctl("rule", "add", "/tile", "ignoreParams=sig, X-Amz-*")
        self.ctl("snapshot", "create", "trip", url + "?z=1&sig=hush1", url + "?sig=hush2&z=1")
        self.fetch(url + "?X-Amz-Date=hush3&z=1", "--pin")
        self.run_ctl("get", url + "?z=2&sig=hush4", code=1)
        self.assertEqual(self.asked(), ["tile?z=1&sig=hush1", "tile?X-Amz-Date=hush3&z=1"])
        self.assertEqual(self.levels(), {url + "?z=1": 60})
        self.assert_offline(url + "?z=1&sig=hush5", TILE)
        self.assertNotIn("hush", self.ctl("log") + self.ctl("hoard", "ls", "snapshot=trip", "-l") + self.log())
        self.ctl("unpin", url + "?z=1&sig=hush6")
        self.ctl("hoard", "rm", "snapshot=trip", url + "?z=1&sig=hush7")
        self.assertEqual(self.levels(), {url + "?z=1": 10})
        self.stop()
        self.assert_nowhere(b"hush")

    def test_a_redirect_that_passes_the_parameters_on_does_not_show_them(self):
        self.origin.route("/cdn", lambda visit: visit.reply(visit.path.encode(), FRESH))
        url = self.origin.route("/go", lambda visit: redirect(visit.path.replace("/go", "/cdn"))(visit))
        self.ctl("rule", "add", "/go", "ignoreParams=*")
        for query in ("?hush=1", "?hush=2"):
            self.assertEqual(self.fetch(url + query).body, b"/cdn" + query.encode())
        self.assertEqual(len(self.stored()), 2)
        self.assertNotIn("hush", self.ctl("ls", "--stale") + self.ctl("log"))

    def test_a_redirect_to_the_same_id_is_no_loop(self):
        tile = answer(TILE, EXPIRED)
        url = self.origin.route(
            "/tile", lambda visit: (tile if "?" in visit.path else signing("/tile", 301, FRESH))(visit)
        )
        self.ctl("rule", "add", "/tile", "ignoreParams=*")
        for _ in range(2):
            self.assertEqual(self.fetch(url, "--pin").body, TILE)
        self.assertEqual(self.levels(), {url: 60})

    def test_a_template_makes_one_copy_of_three_hosts_and_the_rule_holds_for_it(self):
        hosts = [self.new_origin() for _ in range(3)]
        urls = [host.route("/7/3.png", answer(TILE, EXPIRED)) + "?sig=hush" for host in hosts]
        for template in (r"tile/\1/\2", "tile/$1/${x}"):
            self.ctl("clear")
            self.ctl(
                "rule",
                "add",
                r"^http://[^/]+/(\d+)/(?P<x>\d+)\.png",
                f"cacheKey={template}",
                "objectValidFor=1h",
                "level=30",
            )
            statuses = [self.fetch(url).cache_status for url in urls]
            self.assertEqual(
                (["hit" in status for status in statuses], self.levels()), ([False, True, True], {"tile/7/3": 30})
            )
        self.ctl("rm", urls[2])
        self.assertEqual(self.stored(), {})

    def test_what_was_kept_before_the_rule_stays_usable_and_moves_to_the_new_id(self):
        url = self.origin.route("/tile", answer(TILE, EXPIRED))
        self.fetch(url + "?z=1&sig=1", "--pin")
        self.ctl("snapshot", "create", "trip", url + "?z=2&sig=1", url + "?z=2&sig=2")
        come_back = self.go_offline()
        self.ctl("rule", "add", "/tile", "ignoreParams=sig")
        self.assert_stale(self.fetch(url + "?z=1&sig=1"), TILE)
        come_back()
        self.fetch(url + "?z=1&sig=1")
        self.ctl("hoard", "fetch", "--wait")
        pinned = {name for name, level in self.levels().items() if level == 60}
        self.assertEqual(
            (pinned, self.ctl("hoard", "ls", "snapshot=trip")), ({url + "?z=1", url + "?z=2"}, url + "?z=2\n")
        )

    def test_a_template_that_cannot_work_is_refused(self):
        for option, cause in (
            ("cacheKey=t/$2", "no group '2'"),
            ("cacheKey=t/{1}", "uses none"),
            ("ignoreParams=a&b", "no name"),
        ):
            self.assert_fails(2, cause, "rule", "add", "/(.*)", option)
        self.assertEqual(self.ctl("rule", "ls"), "")


if __name__ == "__main__":
    unittest.main()
