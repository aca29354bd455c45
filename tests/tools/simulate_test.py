"""`simulate`. The public traces are not part of the project: $OBJECTCACHE_TEST_TRACES names a folder with
baselines.tsv and its NAME.trace.xz files."""

import csv
import gzip
import json
import lzma
import os
import re
import statistics
import subprocess
import unittest
from pathlib import Path

from nginx import Nginx
from sandbox import KIB, SOURCE, ServiceTest, eventually, needs_native

TRACES = Path(os.environ.get("OBJECTCACHE_TEST_TRACES", SOURCE.parent / "shared/traces"))


class Traces(ServiceTest):
    starts_daemon = False

    def simulate(self, text, *words):
        return self.ctl_json("simulate", "-", *words, stdin=text)

    def test_ratios_are_those_worked_out_by_hand(self):
        trace = b"a 10\nb 30\na 10\nc 10\na 10\nhuge 100\nb 30\n"
        for policy, misses, missed_bytes in (("lru", 5, 180), ("fifo", 6, 190)):
            result = self.simulate(trace, "--capacity", "40", "--policy", policy)
            self.assertEqual((result["miss_ratio"], result["byte_miss_ratio"]), (misses / 7, missed_bytes / 200))
        self.assertEqual(self.simulate(trace, "--capacity", "1K")["policy"], "adaptive")

    def test_a_trace_is_read_however_it_was_saved(self):
        text = "# keys\nä\n\nb\n ä \nc\nä"
        plain = text.encode()
        for data in (
            plain,
            text.replace("\n", "\r\n").encode("utf-16"),
            text.encode("utf-8-sig"),
            gzip.compress(plain),
            lzma.compress(plain),
        ):
            self.assertEqual(self.simulate(data, "--capacity", "2", "--policy", "lru")["miss_ratio"], 3 / 5)

    def test_without_a_capacity_it_gives_a_curve_down_to_the_first_reads(self):
        trace = "".join(f"{step * step % 101}\n" for step in range(2000)).encode()
        curve = self.simulate(trace)["curve"]
        self.assertEqual((curve[-1]["capacity"], curve[-1]["misses"]), (51, 51))
        self.assertGreater(curve[0]["miss_ratio"], 0.9)
        self.assertRegex(
            self.ctl("simulate", "-", stdin=trace), r"(?s)2000 reads of 51 objects.*51 objects +0.0255"
        )

    def test_mistakes_are_named(self):
        for cause, data, *words in (
            ("line 2: '-1' is no size", b"a 1\nb -1\n"),
            ("no read", b"KEY SIZE\n"),
            ("line 1", b"a 99999999999999999999999\n"),
            ("no read", b""),
            ("no read", b"[]"),
            ("line 2: a log in JSON", b'log:\n[{"id":"a","kind":"hit"}]'),
            ("--json log", b'[{"id": 1}]'),
            ("cannot be read", lzma.compress(os.urandom(5000))[:-100]),
            ("1 or more", b"a\n", "--capacity", "0"),
            ("use adaptive, lru", b"a\n", "--policy", "best"),
        ):
            with self.subTest(cause):
                self.assert_fails(2, cause, "simulate", "-", *words, stdin=data)

    @needs_native
    @unittest.skipUnless((TRACES / "baselines.tsv").exists(), "the public traces are not there")
    def test_on_the_public_traces_lru_and_fifo_match_and_the_default_meets_its_targets(self):
        ratios, byte_gains = [], []
        for row in csv.DictReader((TRACES / "baselines.tsv").read_text().splitlines(), delimiter="\t"):
            words = ("simulate", TRACES / f"{row.pop('trace')}.trace.xz", "--capacity", row.pop("capacity"))
            online = {name: float(ratio) for name, ratio in row.items() if name != "belady"}
            ours, lru, fifo = (self.ctl_json(*words, "--policy", name) for name in ("adaptive", "lru", "fifo"))
            self.assertAlmostEqual(lru["miss_ratio"], online["lru"], 3, words)
            self.assertAlmostEqual(fifo["miss_ratio"], online["fifo"], 3, words)
            self.assertLessEqual(ours["miss_ratio"], 1.02 * online["lru"], words)
            ratios.append(ours["miss_ratio"] / min(online.values()))
            byte_gains.append(lru["byte_miss_ratio"] - ours["byte_miss_ratio"])
        self.assertLessEqual(statistics.mean(ratios), 1.02)
        self.assertLessEqual(max(ratios), 1.10)
        self.assertGreaterEqual(sum(byte_gains), 0)


def access(request, status=200, size=10, start="192.0.2.1 - -", time="00:00:00 +0000", end=""):
    return f'{start} [01/Jan/2026:{time}] "{request} HTTP/1.1" {status} {size}{end}\n'


class Formats(ServiceTest):
    """Each file is compared with the plain trace that it stands for."""

    starts_daemon = False
    PLAIN = "a 1000\nb 2500\na 1000\nc 300\nb 2500\n"

    def run_on(self, text, *words, code=0):
        return self.run_ctl("--json", "simulate", "-", "--policy", "lru", *words, stdin=text.encode(), code=code)

    def assert_same(self, text, *words, plain=PLAIN, note=""):
        with self.subTest(text=text, words=words):
            done = self.run_on(text, *words)
            self.assertEqual(done.stdout, self.run_on(plain, "--format", "lines").stdout)
            self.assertIn(note, done.stderr.decode())
            self.assertEqual(bool(note), bool(done.stderr), done.stderr)

    def assert_not_read(self, cause, text, *words):
        with self.subTest(text=text, words=words):
            self.assertRegex(self.run_on(text, *words, code=2).stderr.decode(), cause)

    def rows(self, pattern):
        pairs = enumerate(line.split() for line in self.PLAIN.splitlines())
        return "".join(pattern.format(n=n, key=key, size=int(size)) + "\n" for n, (key, size) in pairs)

    def test_a_header_or_a_column_of_times_tells_the_columns(self):
        for header, pattern in (
            ("time,key,size\n", "{n},{key},{size}"),
            ("KEY SIZE\n", "{key} {size}"),
            ("Size (bytes);Object ID;Client\n", "{size:,};{key};x"),
            ("sep=|\nRequests||\n\nts|URL|bytes\ns||B\n", "{n}.5|{key}, too|{size}.0"),
            ("# size time key\n", "{size} {n} {key}"),
            ("time key size\n", "2026-01-01 10:00:0{n} {key} {size}"),
            ("op\tkey\tkey_size\tvalue_size\n", "GET\t{key}\t1\t{size:e}"),
            ("", "{n} {key} {size}"),
            ("", "176722560{n},{key},{size}"),
            ("", "2026-01-01T10:00:0{n}Z\t{key} x\t{size}"),
            ("", "{key},{size}"),
            ("", '{{"time": {n}, "key": "{key}", "size": {size}}}'),
        ):
            self.assert_same(header + self.rows(pattern))
        self.assert_same("time,key,size\n" + self.rows("{n},{key},{size}") + "Total,,7300\n")
        for text in (
            "key\n" + self.rows("{key}"),
            self.rows("{n} {key}"),
            self.rows("10/Jan/2026:00:00:0{n},{key}"),
        ):
            self.assert_same(text, plain=self.rows("{key}"))

    def test_keys_keep_their_spaces_and_commas(self):
        for pattern in (
            "id {key} {size}",
            "id {size} {size}",
            "tile/{key},2,3 {size}",
            "/{key},x",
            "id,{key}",
            "{size} 1{size}",
        ):
            self.assert_same(self.rows(pattern), plain=self.rows(pattern))

    def test_requests_are_replayed_in_the_order_of_their_times(self):
        lines = self.rows("2026-01-01T10:00:0{n}Z,{key},{size}").splitlines(keepends=True)
        lines[1] = "2026-01-01T15:30:01+05:30,b,2500\n"
        by_key = sorted(lines, key=lambda line: line.split(",")[1])
        for order in (by_key, lines[::-1]):
            self.assert_same("time,key,size\n" + "".join(order), note="order of their times")
        self.assert_same("time,key,size\n" + self.rows("0{n}/02/2026 10:00,{key},{size}"), note="file's order")

    def test_a_write_fills_the_cache_and_is_no_read(self):
        result = json.loads(self.run_on("op,key\nset,a\nget,a\ndelete,b\nget,b\n", "--capacity", "9").stdout)
        self.assertEqual((result["requests"], result["misses"]), (2, 1))

    def test_what_could_be_read_in_two_ways_takes_an_option(self):
        for text, *words in (
            (self.rows("{n},{key},7,{size},get"), "--key-column", "2", "--size-column", "4"),
            (self.rows("{key} {size} 176722560{n}"), "--key-column", "1", "--size-column", "2"),
            (self.rows("{n}.5 9 x TCP_MISS/200 {size} GET /{key} -"), "--key-column", "7", "--size-column", "5"),
            ("time,Datei,size\n" + self.rows("{n},{key},{size}"), "--key-column", "datei"),
            ("key,url,size\n" + self.rows("{n},{key},{size}"), "--key-column", "url"),
            ("key,size_on_disk\n" + self.rows("{key},{size}"), "--size-column", "size_on_disk"),
            ("key,size,hits\n" + self.rows("{key},{size},3"), "--key-column", "key"),
        ):
            self.assert_not_read("line 1: .*--(key|size)-column", text)
            self.assert_same(text, *words)
        self.assert_not_read("line 1: .*--format lines", self.rows("176722560{n} {size}"))
        self.assert_not_read("line 1: .*--format lines", "1,1\n1,2\n1,1\n")

    def test_an_access_log_gives_its_successful_gets(self):
        for start, end in (
            ("192.0.2.1 - -", ""),
            ("2001:db8::1 - Jo Doe", r' "https://a.invalid/" "Agent \"x\" 200 5 [y] \"z" 17'),
            ("a.invalid:443 192.0.2.1 - jo", ' "-" "-"'),
        ):
            requests = (
                ("GET /a", 304, "-"),
                ("HEAD /c", 200, 0),
                ("GET /b?q=1", 206, 100),
                ("POST /a", 200, 9000),
                ("GET /a", 200, 1000),
                ("GET /gone", 404, 50),
                (r"\x16\x03\"", 400, 0),
                ("GET /b?q=2", 200, 300),
                ("GET /c", 301, 20),
                ("GET /b?q=1", 200, 2500),
            )
            text = "".join(access(*request, start=start, end=end) for request in requests)
            self.assert_same(text, note="left out 5 of 10 requests")
        self.assert_same(self.rows(access("GET /", size="{size}", start="{key}.invalid 192.0.2.1 - -").strip()))
        self.assert_same(access("GET /a") + access("GET /b", size="-") * 2, plain="a 10\nb 10\nb 10")

    def test_logs_in_json_and_w3c_format_are_read(self):
        for header, pattern in (
            ("", '{{"id":{n},"request":{{"method":"GET","host":"{key}","uri":"/"}},"size":{size},"status":200}}'),
            ("", '{{"RequestMethod":"GET","RequestPath":"/{key}","DownstreamContentSize":{size}}}'),
            ("", '{{"host":"192.0.2.{n}","method":"GET","path":"/{key}","code":"200","size":"{size}"}}'),
            (
                "#Software: x\n#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status sc-bytes\n",
                "2026-01-01 00:00:0{n} GET /x id={key} 200 {size}",
            ),
        ):
            self.assert_same(header + self.rows(pattern))
        self.assert_same("[" + self.rows('{{"url":"/{key}","bytes":{size}}},')[:-2] + "]")

    def test_the_logs_of_a_real_nginx_are_read(self):
        site = self.folder / "site"
        site.mkdir()
        for name, size in (("a", 1000), ("b c", 2500), ("c", 300)):
            (site / name).write_bytes(bytes(size))
        server = Nginx(f"root {site}; access_log {self.folder}/combined.log combined;")
        self.addCleanup(server.close)
        for path, *options in (
            ("a",),
            ("b%20c", "--range", "0-9"),
            ("a", "--head"),
            ("a", "--header", "If-None-Match: *"),
            ("absent",),
            ("a", "--request", "not a method"),
            ("c", "--user", "Jo Doe:x", "--user-agent", 'An "agent" [1]'),
            ("b%20c",),
        ):
            subprocess.run(["curl", "-s", "--noproxy", "*", *options, f"{server.url}/{path}"], capture_output=True)
        log = self.folder / "combined.log"
        eventually(lambda: log.read_text().count("\n") == 8, "the log")
        self.assert_same(log.read_text(), note="left out 3 of 8")

    def test_anything_else_is_refused_with_its_line(self):
        for cause, text in (
            ("line 2: .*common or combined", access("GET /a") + access("GET /b")[:40]),
            ("line 1: .*syslog", "Jan  1 00:00:00 box nginx: " + access("GET /a")),
            ("line 1: .*no size", access("GET /a", size="0.003")),
            ("no request that is a GET", access("POST /a")),
            ("line 3: 'n/a' is no size", "key,size\na,1\nb,n/a"),
            ("line 2: '1.5' is no size", "key,size\na,1.5"),
            ("thousands or decimals", "key;size\na;1.000\nb;25.000"),
            ("line 2: .*no key", "time,key,size\n1,,5"),
            ("line 3: .*4 cells", "time,key,size\n1,a,5\n2,b,c,5"),
            ("line 3: .*too few", "0 a 5\n1 a 5\n2 b"),
            ("line 2: 'scan' is no operation", "op,key\nscan,a"),
            ("line 2: .*JSON object", '{"key": "a"}\n{"key": '),
            ("line 1: .*JSON object", '{\n"log": {"entries": []}}'),
            ("line 3: .*malformed", '[\n{"key": "a"},\n]'),
            ("line 1: .*XML", '<?xml version="1.0"?>\n<trace/>'),
            ("line 1: .*XLSX", "PK\3\4"),
        ):
            self.assert_not_read(cause, text)


class Logs(ServiceTest):
    def read_in_a_loop(self):
        token = self.ctl("token", "show").strip()
        for step in range(100):
            if self.client.get(token, f"id {step % 20}") is None:
                self.client.put(token, f"id {step % 20}", bytes(10 * KIB))

    def test_a_log_with_every_request_gives_the_curve_in_bytes_or_in_objects(self):
        self.ctl("rule", "add", "", "overwriteRequestDuplicates=0")
        self.read_in_a_loop()
        for words, whole in ((("--json", "log"), 200 * KIB), (("log",), 20)):
            done = self.run_ctl("--json", "simulate", "-", "--policy", "lru", stdin=self.run_ctl(*words).stdout)
            curve = [(each["capacity"], each["miss_ratio"]) for each in json.loads(done.stdout)["curve"]]
            self.assertEqual((curve[-2:], done.stderr), ([(whole * 3 // 4, 1), (whole, 0.2)], b""))

    def test_a_log_that_has_merged_its_repeats_is_an_estimate_and_says_so(self):
        self.read_in_a_loop()
        done = self.run_ctl("simulate", "-", stdin=self.run_ctl("--json", "log").stdout)
        self.assertRegex(done.stdout.decode(), r"(?s)100 reads of 20 objects.*200.0 KiB +0.2000")
        self.assertIn(b"overwriteRequestDuplicates=0", done.stderr)

    def test_hits_write_nothing(self):
        self.read_in_a_loop()
        self.stop()
        self.start()
        token = self.ctl("token", "show").strip()

        def written():
            return int(re.search(r"wchar: (\d+)", Path(f"/proc/{self.daemon.pid}/io").read_text())[1])

        before = written()
        for step in range(3000):
            self.client.get(token, f"id {step % 20}")
        self.assertLess(written() - before, 100 * KIB)


if __name__ == "__main__":
    unittest.main()
