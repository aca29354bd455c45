"""A podcast app and a real nginx, with TLS: a token that changes, and tracking redirects to signed URLs."""

import gzip
import os
import signal
import unittest

from nginx import Nginx
from offline import OfflineTest, bearer

SITE = """
root {root};
gzip on;
gzip_types application/rss+xml;
types {{ application/rss+xml xml; audio/mpeg mp3; application/x-tar gz; }}
location = /feed.xml {{
    if ($http_authorization != "Bearer {token}") {{ return 401; }}
    if ($cookie_pass != 1) {{ return 302 /gate; }}
    add_header Cache-Control "private, no-cache";
    add_header Vary "Authorization, Cookie";
}}
location = /gate {{ add_header Set-Cookie "pass=1; Path=/; Secure"; return 302 /feed.xml; }}
location /track/ {{
    if ($http_authorization != "Bearer {token}") {{ return 401; }}
    add_header Cache-Control no-store;
    rewrite ^/track/(.*) /media/$1?sig=$request_id redirect;
}}
location /media/ {{ if ($arg_sig = "") {{ return 403; }} expires 0; }}
location = /notes.tar.gz {{ add_header Content-Encoding x-gzip; }}
error_page 404 @gone;
location @gone {{ add_header Cache-Control max-age=60 always; return 404 "gone"; }}
"""
ACCOUNT = ("--account", "alice")


class Podcast(OfflineTest):
    def setUp(self):
        super().setUp()
        self.root = self.folder / "site"
        (self.root / "media").mkdir(parents=True)
        self.files = {
            "feed.xml": b"<rss/>" * 500,
            "media/1.mp3": os.urandom(2_000_000),
            "notes.tar.gz": gzip.compress(b"tar"),
        }
        for name, content in self.files.items():
            (self.root / name).write_bytes(content)
            os.utime(self.root / name, (1e9, 1e9))
        self.nginx = Nginx(SITE.format(root=self.root, token=1), tls=True, http2=True)
        self.addCleanup(self.nginx.close)
        self.trust = ("--cacert", str(self.nginx.certificate))
        self.feed, self.episode = self.nginx.url + "/feed.xml", self.nginx.url + "/track/1.mp3"

    def log_in(self, token):
        self.ctl("account", "set", "alice", "--origin", self.nginx.url, *bearer(token))

    def read(self, url, token):
        return self.fetch(url, *ACCOUNT, *self.trust, *bearer(token))

    def test_what_is_ready_is_there_offline_after_the_token_has_changed(self):
        self.log_in(1)
        self.ctl("snapshot", "create", "trip", self.feed, self.episode, *ACCOUNT, *self.trust)
        self.nginx.stop()
        self.nginx.block = SITE.format(root=self.root, token=2)
        self.nginx.start()
        self.ctl("hoard", "fetch", "--wait")
        self.assertEqual(self.ctl_json("account", "ls")[0]["unauthorized"], [self.nginx.url])
        self.log_in(2)
        self.assertEqual(self.read(self.episode, 2).body, self.files["media/1.mp3"])
        (self.root / "media/1.mp3").unlink()
        self.assertEqual(self.read(self.episode, 2).status, 404)
        self.assertRegex(self.ctl("hoard", "status", "--wait"), "1 gone upstream(.|\n)*offline: yes")
        self.nginx.stop()
        self.assertEqual(sum(sent > 1_000_000 for *_, sent in self.nginx.requests()), 1)

        self.restart(signal.SIGKILL)
        self.assert_stale(self.read(self.feed, 3), self.files["feed.xml"])
        self.assert_stale(self.read(self.episode, 3), self.files["media/1.mp3"])
        self.assertEqual(self.copies(2_000_000, *ACCOUNT), [60])

    def test_raw_gives_an_archive_whose_checksum_holds(self):
        url = self.nginx.url + "/notes.tar.gz"
        self.assertEqual(self.fetch(url, *self.trust).body, b"tar")
        self.assertEqual(self.fetch(url, *self.trust, "--raw").body, self.files["notes.tar.gz"])


if __name__ == "__main__":
    unittest.main()
