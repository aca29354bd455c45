"""`sql`, on SQLite and on a real MariaDB."""

import re
import shlex
import socket
import sqlite3
import subprocess
import unittest
from contextlib import closing

from sandbox import SOURCE, ServiceTest, eventually, needs_native, prefix


class Sqlite(ServiceTest):
    dsn = "sqlite:shop.db"

    def setUp(self):
        super().setUp()
        self.ctl("sql", self.dsn, "CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT, data)")

    def sql(self, statement, *words):
        return self.ctl_json("sql", self.dsn, statement, *words)

    def change_directly(self):
        with closing(sqlite3.connect(self.folder / "shop.db")) as db, db:
            db.execute("INSERT INTO items (name) VALUES ('outside')")

    def test_values_keep_their_types_and_text_stays_text(self):
        for value in ("7", "007", "real:1.5", "blob:00ff", "null:", "text:7", "\x1b[2J'"):
            done = self.sql("INSERT INTO items (data) VALUES (?)", "--param", value)
        self.assertEqual((done["affected_rows"], done["last_insert_id"], done["columns"]), (1, 7, []))
        query = "SELECT data AS \">x\" FROM items UNION ALL SELECT CAST(x'ff' AS TEXT)"
        for source in ("database", "cache"):
            found = self.sql(query)
            self.assertEqual((found["source"], found["columns"]), (source, [">x"]))
            self.assertEqual(
                [row[0] for row in found["rows"]],
                [7, "007", 1.5, {"hex": "00ff"}, None, "7", "\x1b[2J'", {"hex": "ff"}],
            )
        done = self.run_ctl("sql", self.dsn, query)
        self.assertEqual(
            done.stdout.decode().split(), [">x", "7", "007", "1.5", "x'00ff'", "NULL", "7", "\\x1b[2J'", "\\xff"]
        )
        self.assertIn(b"8 rows from the cache", done.stderr)

    def test_strategies_carry_over_from_one_run_to_the_next_and_need_no_file(self):
        self.change_directly()
        self.sql("SELECT id FROM items WHERE id > 0", "--strategy", "semantic")
        (self.folder / "shop.db").rename(self.folder / "away")
        for strategy, condition in (("columns", "id > 0"), ("semantic", "id = 1")):
            found = self.sql(f"SELECT name AS x FROM items WHERE {condition}", "--strategy", strategy)
            self.assertEqual((found["source"], found["rows"]), ("cache", [["outside"]]))
        self.assert_fails(4, "No such file", "sql", self.dsn, "SELECT name FROM items")
        self.assertFalse((self.folder / "shop.db").exists())

    def test_the_lifetime_is_the_option_or_a_rule_or_five_minutes(self):
        def minutes(*words):
            self.ctl("clear")
            self.sql("SELECT 1", *words)
            return re.search(r"expires\s.*in (\d+\w)", self.ctl("stat", self.ctl("ls").strip()), re.I)[1]

        self.assertIn(minutes(), ("4m", "5m"))
        self.ctl("rule", "add", "^sql:", "objectValidFor=150m")
        self.assertEqual(minutes(), "2h")
        self.assertEqual(minutes("--ttl", "84h"), "3d")

    def test_mistakes_are_named(self):
        for code, cause, *words in (
            (2, "no such table: nope", self.dsn, "SELECT * FROM nope"),
            (2, "there is no strategy 'best'", self.dsn, "SELECT 1", "--strategy", "best"),
            (2, "hexadecimal", self.dsn, "SELECT ?", "--param", "blob:0"),
            (2, "write sqlite:PATH", "shop.db", "SELECT 1"),
            (2, "holds a password", "mysql://ann:secret@127.0.0.1/shop", "SELECT 1"),
            (6, "UNIQUE", self.dsn, "INSERT INTO items (id) VALUES (1), (1)"),
        ):
            self.assert_fails(code, cause, "sql", *words)

    @needs_native
    def test_the_manuals_example_builds_with_pkg_config(self):
        (self.folder / "app.cpp").write_text(
            re.search(r"```cpp\n(.*?)```", (SOURCE / "docs/sql.md").read_text(), re.S)[1]
        )
        found = next(prefix().rglob("objectcache-sql.pc")).parent
        env = self.environment(PKG_CONFIG_PATH=str(found), LD_LIBRARY_PATH=str(found.parent))

        def output(*words):
            return subprocess.check_output(words, env=env, cwd=self.folder, text=True)

        flags = shlex.split(output("pkg-config", "--cflags", "--libs", "objectcache-sql"))
        output("c++", "-std=c++20", "-Wall", "-Wextra", "-Werror", "app.cpp", "-o", "app", *flags)
        self.assertEqual(output("./app"), "pen\nfrom the cache: 1\n")


class MariaDb(ServiceTest):
    def test_a_password_from_a_file_over_verified_tls_and_a_hit_with_the_server_down(self):
        for name in ("server", "other"):
            subprocess.run(
                f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -days 2 "
                f"-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout {name}.key -out {name}.pem".split(),
                cwd=self.folder,
                check=True,
                capture_output=True,
            )
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        with open(self.folder / "mariadb.log", "w") as log:
            tls = [f"--ssl-cert={self.folder}/server.pem", f"--ssl-key={self.folder}/server.key"]
            server = self.spawn([SOURCE / "tools/private-mariadb", self.folder, str(port), *tls], stderr=log)
        eventually(lambda: "ready for connections" in (self.folder / "mariadb.log").read_text(), "MariaDB")
        for statement in (
            "CREATE DATABASE shop",
            "CREATE TABLE shop.items AS SELECT 1.10 AS price",
            "CREATE USER ann IDENTIFIED BY ' pass wörd' REQUIRE SSL",
            "GRANT SELECT ON shop.* TO ann",
        ):
            self.ctl("sql", "mysql://root@/?socket=socket", statement)

        (self.folder / "password").write_text(" pass wörd\r\n", encoding="utf-16")
        dsn, query = f"mysql://ann@127.0.0.1:{port}/shop", "SELECT price FROM items"
        self.assert_fails(3, "denied", "sql", dsn + "?tls-ca=server.pem", query)
        self.assert_fails(3, "denied", "sql", dsn, query, "--password-file", "password")
        self.assert_fails(3, "tls-ca=PATH", "sql", dsn + "?tls-ca=other.pem", query, "--password-file", "password")
        found = self.ctl_json("sql", dsn + "?tls-ca=server.pem&password-file=password", query)
        self.assertEqual(
            (found["rows"], found["types"], found["source"]), ([["1.10"]], ["DECIMAL(3,2)"], "database")
        )
        self.end(server)
        self.assertEqual(self.ctl_json("sql", dsn, query), {**found, "source": "cache"})
        self.assert_fails(4, "no connection to the database", "sql", dsn, "SELECT 2")


if __name__ == "__main__":
    unittest.main()
