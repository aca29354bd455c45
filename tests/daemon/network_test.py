"""Where fetches may go, what they give away, and how they follow the device."""

import os
import unittest

from device_state import LOGIN, MANAGER, DeviceState
from gi.repository import GLib
from origin import FRESH, STALE, Everything, FetchTest, answer, certificate, redirect
from sandbox import KIB, eventually, needs_root


class Guards(FetchTest):
    def test_only_http_and_https_are_fetched_also_after_a_redirect(self):
        (self.folder / "secret").write_text("secret")
        for url in (f"file://{self.folder}/secret", self.origin.base.replace("http", "ftp"), "127.0.0.1/a", ""):
            self.assert_fails(2, "must start with http", "fetch", url)
        self.assert_fails(
            6, "must start with http", "fetch", self.origin.route("/a", redirect(f"file://{self.folder}/secret"))
        )
        done = self.run_ctl("fetch", "ftp://me:hunter2@127.0.0.1/", code=2)
        self.assertNotIn(b"hunter2", done.stderr)

    def test_nothing_can_be_smuggled_into_a_request(self):
        url = self.origin.route("/a", answer(b""))
        token = self.client.register("raw")
        for header in (
            "X-A: 1\r\nX-B: 2",
            "X-A: 1\nX-B: 2",
            "X-A: 1\r",
            "X\r\nA: 1",
            "Content-Length: 0",
            "Host: other",
        ):
            self.run_ctl("fetch", url, "-H", header, code=2)
            self.assert_refused(
                "InvalidArgument",
                self.client.call,
                "Http.Fetch",
                "s s",
                token,
                url,
                options={"headers": ("as", [header])},
            )
        for words in ([url + "\r\nX: 1"], [url, "-X", "GET /b HTTP/1.1\r\nX:"], [url, "-X", "CONNECT"]):
            self.run_ctl("fetch", *words, code=2)
        self.assertEqual(self.origin.seen, [])

    def test_credentials_stay_with_their_origin_and_off_the_disk(self):
        other = self.new_origin()
        self.origin.route(
            "/b", redirect(other.route("/c", answer(b"", FRESH)), headers={"Set-Cookie": "s=setsecret", **FRESH})
        )
        url = self.origin.route("/a", redirect("/b", headers={"Vary": "Cookie, Authorization", **FRESH}))
        (self.folder / "headers").write_bytes(
            b"\xef\xbb\xbfAuthorization: Bearer authsecret\r\n\r\nCookie: c=cookiesecret\r\n"
        )
        self.fetch(url, "-H", "@headers", "-H", "X-Other: 1")
        self.assertEqual(
            self.origin.header("Authorization") + self.origin.header("Cookie"),
            ["Bearer authsecret"] * 2 + ["c=cookiesecret"] * 2,
        )
        self.assertEqual(
            [other.header(name) for name in ("Authorization", "Cookie", "X-Other")], [[None], [None], ["1"]]
        )
        self.fetch(self.origin.route("/plain", answer(b"")))
        self.assertIsNone(self.origin.header("Cookie")[-1])
        self.assertEqual(len(self.ctl("ls", "/[abc]$").split()), 3)
        self.stop()
        stored = (
            b"".join(path.read_bytes() for path in self.store.rglob("*") if path.is_file()) + self.log().encode()
        )
        self.assertIn(url.encode(), stored)
        for secret in (b"authsecret", b"cookiesecret", b"setsecret"):
            self.assertNotIn(secret, stored)

    def test_certificates_are_verified_against_each_apps_own_authorities(self):
        trusted, key = certificate(self.folder, "ours")
        url = self.new_origin(key).route("/a", answer(b"safe", {"Cache-Control": "no-store"}))
        self.assert_fails(6, "certificate", "fetch", url)
        self.assertEqual(self.ctl("fetch", url, "--cacert", trusted), "safe")
        self.assert_fails(6, "certificate", "fetch", url)
        self.assert_fails(6, "certificate", "fetch", url, "--cacert", certificate(self.folder, "theirs")[0])
        self.assert_fails(6, "certificate", "fetch", url.replace("127.0.0.1", "localhost"), "--cacert", trusted)
        self.reload(f"[CaFiles]\nintranet = {trusted}\n")
        self.assertEqual(self.ctl("--app", "intranet", "fetch", url), "safe")
        self.assert_fails(6, "certificate", "fetch", url)

    def test_only_the_configured_proxy_is_used(self):
        proxy = self.new_origin()
        proxy.routes = Everything(lambda visit: visit.reply(b"by proxy " + visit.path.encode()))
        url = self.origin.route("/a", answer(b"direct"))
        self.stop()
        self.start(http_proxy=proxy.base, ALL_PROXY=proxy.base, no_proxy="")
        self.assertEqual(self.ctl("fetch", url), "direct")
        self.reload(f"[Network]\nProxy = {proxy.base}\n")
        self.assertEqual(self.ctl("fetch", url), f"by proxy {url}")
        self.reload(f"[Network]\nProxy = {proxy.base}\nNoProxy = example.org, 127.0.0.1\n")
        self.assertEqual(self.ctl("fetch", url), "direct")

    def test_the_administrator_can_deny_the_network_or_private_addresses(self):
        cached = self.origin.route("/cached", answer(b"cached", FRESH))
        url = self.origin.route("/a", answer(b"a"))
        self.fetch(cached)
        for config in (
            "[Network]\nAccess = none",
            "[AppAccess]\ncli = none",
            f"[UserAccess]\n{os.geteuid()} = public\n[AppAccess]\ncli = all",
            "[Network]\nAccess = public",
        ):
            self.reload(config)
            for host in ("127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"):
                self.assert_fails(3, "the administrator denies", "fetch", url.replace("127.0.0.1", host))
            self.assertEqual(self.ctl("fetch", cached), "cached")
        self.assertEqual(len(self.origin.seen), 1)
        self.reload("[Network]\nAccess = none\n[AppAccess]\nallowed = all")
        self.assertEqual(self.ctl("--app", "allowed", "fetch", url), "a")

    @needs_root
    def test_a_name_is_judged_by_the_address_that_it_resolves_to(self):
        (self.folder / "hosts").write_text("127.0.0.1 inner.test\n")
        self.stop()
        self.daemon_user = None
        self.store = self.home() / "store"
        self.start(
            wrapper=[
                "unshare",
                "--mount",
                "sh",
                "-c",
                'mount --bind "$0" /etc/hosts && exec "$@"',
                self.folder / "hosts",
            ]
        )
        url = self.origin.route("/a", answer(b"a")).replace("127.0.0.1", "inner.test")
        self.assertEqual(self.ctl("fetch", url), "a")
        self.reload("[Network]\nAccess = public\n")
        self.assert_fails(3, "private addresses", "fetch", url)
        self.assertEqual(len(self.origin.seen), 1)

    def test_a_denial_ends_a_download_that_is_under_way(self):
        gate = self.gate()
        process = self.begin_fetch(self.origin.route("/a", lambda visit: gate.wait()))
        self.await_requests(1)
        self.reload("[AppAccess]\ncli = none\n")
        self.assertEqual(process.wait(), 3)


class Device(DeviceState, FetchTest):
    def test_a_portal_replaces_nothing_and_is_not_stored(self):
        self.mock("networkmanager", MANAGER)
        url = self.origin.route("/a", answer(b"real", STALE))
        self.fetch(url)
        self.network(60, 2)
        login = answer(b"log in", FRESH)
        for portal in (
            lambda visit: (login if visit.path == "/login" else redirect("/login", 301, FRESH))(visit),
            login,
        ):
            self.origin.routes = Everything(portal)
            self.assert_stale(self.fetch(url), b"real")
            for words in ([url, "--cache-mode", "reload"], [self.origin.base + "/new"], [url, "-X", "POST"]):
                self.assertIn("detail=portal", self.fetch(*words).cache_status)
            self.assertEqual((self.ctl("ls", "--stale"), self.ctl("get", url, "--stale")), (url + "\n", "real"))
            self.stop()  # The second round must know of the portal from its first call on.
            self.start()
        self.network(70, 4)
        self.origin.routes = Everything(answer(b"real again", FRESH))
        self.assertEqual((self.fetch(url).body, self.ctl("get", url)), (b"real again", "real again"))

    def test_a_portal_that_is_noticed_during_a_fetch_is_kept_out_too(self):
        self.mock("networkmanager", MANAGER)
        url = self.origin.route("/a", answer(b"real", STALE))
        self.fetch(url)
        gate = self.gate()
        self.origin.route("/a", lambda visit: gate.wait() and visit.reply(b"log in", FRESH))
        process = self.begin_fetch(url)
        self.await_requests(2)
        self.network(60, 2)
        self.ctl("status")
        gate.set()
        self.assertEqual((process.stdout.read(), self.ctl("get", url, "--stale")), (b"real", "real"))

    def test_without_a_report_the_likely_answers_of_a_portal_replace_nothing(self):
        url = self.origin.route("/a", answer(b"real", {"Content-Type": "image/png", **STALE}))
        self.fetch(url)
        page = answer(b"log in", {"Content-Type": "text/html"})
        elsewhere = self.origin.route("/login", page).replace("127.0.0.1", "localhost")
        for route in (redirect(elsewhere, 301), page, answer(b"log in", status=511)):
            self.origin.route("/a", route)
            self.fetch(url)
            self.assertEqual(self.ctl("get", url, "--stale"), "real")

    def test_without_a_network_copies_are_served_at_once(self):
        manager = self.mock("networkmanager", MANAGER)
        url = self.origin.route("/a", answer(b"a", STALE))
        strict = self.origin.route("/strict", answer(b"", {"Cache-Control": "no-cache"}))
        self.fetch(url)
        self.fetch(strict)
        self.network(20, 1)
        self.assert_stale(self.fetch(url), b"a")
        self.assert_fails(4, "no network", "fetch", strict)
        self.assertEqual(len(self.origin.seen), 2)

        self.network(50, 1)  # No internet, but a server on the same network.
        self.assertIn("fwd=stale", self.fetch(url).cache_status)
        self.network(20, 1)
        self.end(manager)
        eventually(lambda: "fwd=stale" in self.fetch(url).cache_status, "the network to count as up")

    def test_only_the_real_network_manager_is_believed(self):
        self.mock("networkmanager", MANAGER)
        changes = GLib.Variant("(sa{sv}as)", (MANAGER, {"Connectivity": GLib.Variant("u", 2)}, []))
        self.client.bus.emit_signal(
            self.client.ask_bus("GetNameOwner", "org.objectcache.Cache1"),
            "/org/freedesktop/NetworkManager",
            "org.freedesktop.DBus.Properties",
            "PropertiesChanged",
            changes,
        )
        self.client.register("barrier")
        self.assertIn("stored", self.fetch(self.origin.route("/a", answer(b"", FRESH))).cache_status)

    def test_after_sleep_a_dead_connection_is_replaced(self):
        self.mock("logind", LOGIN)
        gate = self.gate()

        def dies(visit):
            if visit.headers["Range"]:
                visit.reply(b"b" * KIB, {"Content-Range": f"bytes {KIB}-{2 * KIB - 1}/{2 * KIB}"}, 206)
                return
            visit.head(200, {"Content-Length": 2 * KIB, "ETag": '"1"'})
            visit.wfile.write(b"a" * KIB)
            gate.wait()

        process = self.begin_fetch(self.origin.route("/a", dies), "--timeout", "1h")
        self.assertEqual(process.stdout.read(KIB), b"a" * KIB)
        self.sleep_and_wake()
        self.await_requests(2)
        self.assertEqual((process.stdout.read(), process.wait()), (b"b" * KIB, 0))


if __name__ == "__main__":
    unittest.main()
