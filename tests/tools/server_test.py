"""objectcache-server as its administrator and any HTTP client see it, on SQLite and on PostgreSQL."""

import concurrent.futures
import contextlib
import json
import random
import re
import signal
import sqlite3
import subprocess
import unittest

import postgres
from fleet import FleetTest
from origin import Origin, answer
from protocol_client import ProtocolClient
from sandbox import MIB, SOURCE, eventually

LARGE = random.Random(3).randbytes(MIB + 7)


class OnEitherDatabase:
    def post(self, route, message, bodies=b"", credential=None, status=200, server=None):
        body = json.dumps(message).encode() + b"\n" + bodies
        response = (server or self.server).request("POST", f"/v1/{route}", credential or self.alice, body)
        self.assertEqual(response.status, status, response.body)
        return json.loads(response.body.partition(b"\n")[0])

    def change(self, data=b"", device="d1", server=None, **fields):
        message = {"device": device, "changes": [{"kind": "put", "id": "a", "size": len(data), **fields}]}
        return self.post("changes", message, data, server=server)["outcomes"][0]

    def administer(self, *words, **arguments):
        return self.run_server_tool(
            "user", *words, "--app", "cli", "--db", self.database, **arguments
        ).stdout.decode()

    def test_users_are_listed_revoked_and_removed(self):
        second = self.user("alice", "--role", "fitter", "--role", "o'; DROP TABLE users")
        self.assertEqual(
            self.administer("ls"), "cli\talice\tuser\t2\tfitter,o'; DROP TABLE users\ncli\teditor\tpublisher\t1\t\n"
        )
        self.server.put(second, "a", LARGE)
        self.administer("revoke", "alice", "--credential-file", second)
        self.assertEqual(
            (self.server.request("GET", "/v1/objects/a", second).status, self.stored("a")), (401, LARGE)
        )
        self.administer("add", "alice", "--publisher", code=6)
        self.administer("rm", "alice")
        self.administer("rm", "alice", code=1)
        self.assertEqual(self.server.request("GET", "/v1/objects/a", self.alice).status, 401)
        self.assertEqual((self.server.get(self.user("alice"), "a"), self.rows("chunks")), (None, 0))

    def test_revoking_a_credential_ends_its_stream(self):
        self.restart_server("--heartbeat", "0.2s")
        device = self.device()
        self.administer("revoke", "alice")
        eventually(lambda: "revoked" in device.status()["problem"], "the refusal")

    def test_nobody_reaches_another_users_or_apps_objects(self):
        self.server.put(self.alice, "diary", LARGE)
        self.publish("manual", b"text")
        body = self.post("read", {"objects": [{"id": "diary"}]})["objects"][0]["body"]
        self.assertEqual(self.server.request("GET", f"/v1/bodies/{body}", self.alice).body, LARGE)
        bob, outsider = self.user("bob"), self.user("alice", app="other")
        for other in (bob, self.editor, outsider):
            self.server.request("DELETE", "/v1/objects/diary", other)
            self.assertIsNone(self.server.get(other, "diary"))
            self.assertEqual(self.server.request("GET", f"/v1/bodies/{body}", other).status, 404)
            self.assertNotIn(b"diary", self.server.request("GET", "/v1/objects", other).body)
        self.server.request("DELETE", "/v1/objects/manual", bob)
        self.assertEqual(
            [self.stored("diary"), self.stored("manual"), self.server.get(outsider, "manual")],
            [LARGE, b"text", None],
        )
        self.editor = bob
        for words in (
            ["publish", "a", "-"],
            ["unpublish", "manual"],
            ["invalidate", "--tag", "T"],
            ["origin", "ls"],
        ):
            self.assertIn(b"publisher", self.as_editor(*words, code=3).stderr)

    def test_a_change_applies_once_and_only_on_its_base(self):
        first = self.change(b"1", number=1, base=0)
        self.assertEqual(self.change(b"1", number=1, base=0), first)
        lost = self.change(b"x", "d2", number=1, base=0)
        self.assertEqual((lost["status"], lost["current"]), (409, first["version"]))
        second = self.change(b"2", "d2", number=2, base=first["version"])
        self.assertEqual(self.change(b"1", number=1, base=0), {**first, "current": second["version"]})
        self.assertEqual(self.change(b"3", number=2, since=1, base=0)["status"], 409)
        self.assertEqual(self.stored("a"), b"2")

    def test_of_simultaneous_changes_on_one_base_exactly_one_applies(self):
        servers = self.all_servers()

        def send(i):
            return self.change(b"%d" % i, f"d{i}", servers[i % len(servers)], number=1, base=0)["status"]

        with concurrent.futures.ThreadPoolExecutor(16) as pool:
            statuses = list(pool.map(send, range(16)))
        self.assertEqual((sorted(statuses), self.stored("a")), ([200] + [409] * 15, b"%d" % statuses.index(200)))

    def test_bodies_resume_in_both_directions_and_outlast_a_kill(self):
        def upload(offset, data):
            return self.server.request("PUT", f"/v1/uploads/u1?offset={offset}", self.alice, data).status

        self.assertEqual((upload(0, LARGE[:300_000]), upload(5, b"x")), (200, 409))
        self.assertEqual(self.change(upload="u1", size=len(LARGE))["status"], 424)
        self.server.stop(signal.SIGKILL)
        self.server.start()
        self.assertEqual(
            json.loads(self.server.request("GET", "/v1/uploads/u1", self.alice).body), {"size": 300_000}
        )
        self.assertEqual(upload(300_000, LARGE[300_000:]), 200)
        self.assertEqual(self.change(upload="u1", size=len(LARGE))["status"], 200)
        part = self.server.request("GET", "/v1/objects/a", self.alice, headers={"Range": "bytes=262000-700000"})
        self.assertEqual((part.status, part.body), (206, LARGE[262000:700001]))

    def test_bad_requests_are_refused_by_name(self):
        self.restart_server("--max-object-size", "1M")
        for method, path, body, status, cause in (
            ("POST", "/v1/changes", b"{", 400, "no JSON"),
            ("POST", "/v1/changes", b'{"changes": 1}', 400, "'changes' must be an array"),
            ("POST", "/v1/changes", b'{"changes": [{"id": "a", "size": 5}]}\nab', 400, "'size'"),
            ("POST", "/v1/changes", b'{"changes": [{"kind": "eat"}]}', 400, "'kind'"),
            ("POST", "/v1/changes", b" " * (5 * MIB), 413, "at most"),
            ("POST", "/v1/read", b"[" * 100_000, 413, "too deep"),
            ("POST", "/v1/read", b'{"objects": [{"id": ""}]}', 400, "id"),
            ("POST", "/v1/holdings", b"{}", 400, "declaration"),
            ("GET", "/v1/events?declaration=unknown", None, 409, "declare afresh"),
            ("GET", "/v1/objects?after=-1", None, 400, "'after'"),
            ("GET", "/v1/objects/%00", None, 400, "id"),
            ("PUT", "/v1/objects/a", LARGE, 413, "up to 1"),
            ("PUT", "/v1/uploads/..%2F", b"", 400, "upload"),
            ("GET", "/v1/changes", None, 405, "POST"),
            ("GET", "/v2/changes", None, 404, "/v1/"),
        ):
            with self.subTest(path, cause=cause):
                response = self.server.request(method, path, self.alice, body)
                self.assertEqual((response.status, response.getheader("ObjectCache-Protocol")), (status, "1"))
                self.assertIn(cause, json.loads(response.body)["error"])
        self.assertEqual(self.server.request("GET", "/v1/objects").status, 401)
        self.assertEqual((self.change(id="")["status"], self.rows("objects")), (422, 0))

    def test_health_and_metrics_need_no_credential(self):
        device = self.device()
        device.put("a", b"1")
        device.await_sent()
        self.server.put(self.alice, "a", b"2")
        device.await_drop("a")
        self.assertEqual(self.server.request("GET", "/healthz").body, b"ok\n")
        names = ("devices", 'changes_total{outcome="applied"}', 'reports_total{kind="object"}')
        self.assertEqual([self.server.metric(name) for name in names], [1, 2, 1])

    def test_what_is_published_replaced_or_invalidated_reaches_every_user(self):
        devices = [self.device(), self.device(self.user("bob"))]
        for act, data in (
            (lambda: self.publish("manual", LARGE), LARGE),
            (lambda: self.publish("manual", b"new", "--tag", "Docs/1"), b"new"),
            (lambda: self.as_editor("invalidate", "--tag", "Docs"), b"new"),
            (lambda: self.as_editor("unpublish", "manual"), None),
        ):
            act()
            for device in devices:
                device.await_drop("manual")
                self.assertEqual(device.get("manual"), data)
        self.as_editor("unpublish", "manual", code=1)

    def test_an_origin_is_fetched_revalidated_and_pushed(self):
        origin = Origin()
        self.addCleanup(origin.close)

        def offer(data, tag):
            def serve(visit):
                same = visit.headers["If-None-Match"] == tag
                visit.reply(b"" if same else data, {"ETag": tag, "Content-Type": "image/png"}, 304 if same else 200)

            origin.route("/tiles/1/a%20b", serve)

        offer(b"old", '"1"')
        self.as_editor("origin", "add", "map/", origin.base + "/tiles/", "--refresh", "1s")
        self.assertEqual(self.as_editor("origin", "ls").stdout.decode(), f"map/\t{origin.base}/tiles/\n")
        device = self.device()
        self.assertEqual(
            [device.get(each) for each in ("map/1/a b", "map/none", "map/../secret")], [b"old", None, None]
        )
        self.assertEqual(device.ctl_json("stat", "map/1/a b")["type"], "image/png")
        eventually(lambda: '"1"' in origin.header("If-None-Match"), "a revalidation")
        self.assertEqual(device.relay.reported(), [])
        offer(LARGE, '"2"')
        eventually(lambda: device.get("map/1/a b") == LARGE, "the new version")
        origin.route("/tiles/1/a%20b", answer(b"", status=500))
        eventually(lambda: self.server.metric("origin_failures_total"), "a failure")
        self.assertEqual(self.stored("map/1/a b"), LARGE)
        self.as_editor("origin", "rm", "map/")
        eventually(lambda: device.get("map/1/a b") is None, "the object to go")
        self.assertEqual({path for _, path, _, _ in origin.seen}, {"/tiles/1/a%20b", "/tiles/none"})

        self.restart_server("--origins", "public")
        self.as_editor("origin", "add", "map/", origin.base, code=3)

    def test_the_protocol_pages_curl_examples_print_what_it_says(self):
        page = (SOURCE / "docs/sync-protocol.md").read_text()
        lines = "".join(re.findall(r"```console\n(.*?)```", page, re.S)).splitlines()
        script = "\n".join(line[2:] for line in lines if line.startswith(("$ ", "> ")))
        self.alice.rename(self.folder / "alice.txt")
        script = script.replace("http://127.0.0.1:8470", self.server.url)
        printed = subprocess.run(["bash", "-c", script], cwd=self.folder, capture_output=True, text=True).stdout
        expected = "\n".join(line for line in lines if not line.startswith(("$ ", "> ")))
        self.assertGreater(len(expected), 300)
        self.assertEqual(*(re.sub(r"\d{16}", "V", text).split() for text in (printed, expected)))

    def test_a_database_of_format_1_opens_whole_and_takes_sets(self):
        self.database = self.new_database() + "-old" * isinstance(self, OnSqlite)
        self.load((SOURCE / "tests/data/server-format-1.sql").read_text())
        self.server = self.new_server("--retention", "3650d")
        self.alice, self.editor = self.user("alice"), self.user("editor")
        listing = self.run_server_tool("user", "ls", "--db", self.database).stdout
        self.assertEqual(listing, b"cli\talice\tuser\t2\tfitter\ncli\teditor\tpublisher\t2\t\n")
        self.assertEqual((self.stored("note"), self.rows("requests")), (b"own", 1))
        self.as_editor("link", "role=fitter", "manual")
        device = self.device()
        device.ctl("hoard", "status", "--wait")
        self.assertEqual(device.ctl_json("stat", "manual")["level"], 30)
        device.ctl("sync")
        self.assertEqual([each["id"] for each in ProtocolClient(self).call("feed")["objects"]], ["note", "manual"])
        self.assertEqual(int(self.sql("SELECT format FROM objectcache")), 3)

    def test_a_database_of_a_later_format_is_refused(self):
        self.server.stop()
        self.sql("UPDATE objectcache SET format = 4")
        done = self.run_server_tool("serve", "--db", self.database, "--listen", "127.0.0.1:0", code=6)
        self.assertIn(b"format 4", done.stderr)


class OnSqlite(OnEitherDatabase, FleetTest):
    def all_servers(self):
        return [self.server]

    def load(self, dump):
        with contextlib.closing(sqlite3.connect(self.database)) as connection:
            connection.executescript(dump)

    def test_mistakes_on_the_command_line_are_named(self):
        other = self.folder / "other.db"
        with contextlib.closing(sqlite3.connect(other)) as connection:
            connection.execute("CREATE TABLE mine(a)")
        serve = ["serve", "--listen", "127.0.0.1:0", "--db"]
        for words, code, cause in (
            ([*serve, self.database], 6, "another server"),
            ([*serve, other], 2, "other program's"),
            ([*serve, "mysql://x"], 2, "postgresql://"),
            ([*serve, self.folder / "a.db", "--window", "soon"], 2, "--window"),
            ([*serve, self.folder / "a.db", "--tls-cert", self.alice, "--tls-key", self.alice], 2, "PEM"),
            (["serve", "--db", self.folder / "a.db", "--listen", f"127.0.0.1:{self.server.port}"], 6, "in use"),
            (["serve", "--db", self.folder / "a.db", "--listen", "nowhere"], 2, "HOST:PORT"),
            (["user", "ls", "--db", self.folder / "typo.db"], 2, "typo.db"),
            (["user", "add", "a\nb", "--app", "cli", "--db", self.database], 2, "control character"),
        ):
            with self.subTest(cause):
                self.assertIn(cause, self.run_server_tool(*words, code=code).stderr.decode())


class OnPostgres(OnEitherDatabase, FleetTest):
    def new_database(self):
        return postgres.cluster().new_database()

    def sql(self, statement):
        return postgres.run_sql(self.database, statement)

    def all_servers(self):
        return [self.server, self.new_server()]

    def load(self, dump):
        postgres.load_sqlite_dump(self.database, dump)

    def test_two_servers_serve_one_fleet_and_one_may_be_killed(self):
        first, second = self.all_servers()
        phone, laptop = self.device(server=first), self.device(server=second)
        phone.put("a", b"1")
        phone.await_sent()
        self.assertEqual(laptop.get("a"), b"1")
        laptop.put("a", b"2")
        phone.await_drop("a")
        self.assertEqual(phone.get("a"), b"2")

        first.stop(signal.SIGKILL)
        phone.put("b", LARGE)
        laptop.put("a", b"3")
        laptop.await_sent()
        declarations = {each["declaration"] for each in phone.relay.messages("holdings")}
        phone.relay.server = second  # As a load balancer would.
        phone.await_drop("a")
        phone.await_sent()
        self.assertEqual((phone.get("a"), laptop.get("b")), (b"3", LARGE))
        self.assertEqual({each["declaration"] for each in phone.relay.messages("holdings")}, declarations)

    def test_while_the_database_is_away_nobody_counts_as_coherent(self):
        device = self.device()
        postgres.cluster().stop()
        try:
            device.await_coherence(False)
            self.assertEqual(self.server.request("GET", "/healthz").status, 503)
            device.put("a", b"1")
            device.run_ctl("sync", code=4)
        finally:
            postgres.cluster().start()
        device.await_sent()
        device.await_coherence()
        self.server.put(self.alice, "a", b"2")
        device.await_drop("a")


if __name__ == "__main__":
    unittest.main()
