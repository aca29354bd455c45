"""The server's feed of changes, its list of ids, and its atomic groups."""

import concurrent.futures
import json
import random
import unittest

import postgres
from fleet import FleetTest
from origin import Origin, answer
from protocol_client import ProtocolClient, put, query, removal


def versions_in(*pages):
    return [(each["id"], each["version"]) for page in pages for each in page["objects"]]


def ids_in(*pages):
    return [object_id for object_id, _ in versions_in(*pages)]


def statuses(outcomes):
    return [outcome["status"] for outcome in outcomes]


class OnEitherDatabase:
    def setUp(self):
        super().setUp()
        self.phone, self.publisher = ProtocolClient(self), ProtocolClient(self, self.editor)
        self.phone.open()

    def pages(self, cursor="", client=None, **parameters):
        pages = [(client or self.phone).call("feed" + query(cursor=cursor, **parameters))]
        return pages + (self.pages(pages[0]["cursor"], client, **parameters) if pages[0].get("more") else [])

    def fill(self, client, ids):
        for start in range(0, len(ids), 1000):
            client.send(*(put(each, b"x") for each in ids[start : start + 1000]))

    def test_the_feed_has_what_the_user_sees_and_then_only_what_has_changed(self):
        manual = self.publisher.write("manual", b"text")
        self.publisher.write("shadowed", b"theirs")
        self.phone.send(put("old", b""), removal("old"))
        own = [(name, self.phone.write(name, b"mine")) for name in ("note", "shadowed")]
        ProtocolClient(self, self.user("bob")).write("diary", b"secret")
        (page,) = self.pages()
        self.assertEqual((versions_in(page), page["position"]), ([*own, ("manual", manual)], own[1][1]))
        self.assertEqual(page["objects"][2], {"id": "manual", "version": manual, "size": 4, "published": True})
        self.assertEqual(ids_in(*self.pages(page["cursor"])), [])

        hidden = self.publisher.write("shadowed", b"theirs again")
        (page,) = self.pages(page["cursor"])
        self.assertEqual(ids_in(page), [])
        self.phone.send(removal("note"), removal("shadowed"))
        self.publisher.send(removal("manual"))
        (page,) = self.pages(page["cursor"])
        self.assertEqual(versions_in(page), [("note", 0), ("shadowed", hidden), ("manual", 0)])
        self.assertEqual(ids_in(*self.pages(client=self.publisher)), ["shadowed"])

    def test_a_cursor_of_no_use_starts_again(self):
        self.phone.send(put("notes/a", b""), put("other", b""))
        (page,) = self.pages(prefix="notes/")
        self.assertEqual(ids_in(page), ["notes/a"])
        own = self.pages()[0]["cursor"]
        ahead = own.replace(str(page["position"]), str(page["position"] + 2))
        bobs = self.pages(client=ProtocolClient(self, self.user("bob")))[0]["cursor"]
        for cursor in (page["cursor"], ahead, bobs, "x", own[:-4], own + "9" * 30):
            (again,) = self.pages(cursor)
            self.assertEqual((again.get("reset"), ids_in(again)), (True, ["notes/a", "other"]), cursor)

    def test_a_stream_sends_the_feed_in_pages_before_current_and_then_pushes(self):
        own, published = [f"n/{i}" for i in range(1500)], [f"n/p{i}" for i in range(700)]
        self.fill(self.phone, own)
        self.fill(self.publisher, published)
        self.phone.declare()
        stream = self.phone.listen(feed="", prefix="n/")
        pages = [data for name, data in stream.until("current") if name == "feed"]
        self.assertEqual((ids_in(*pages), pages[0]["remaining"]), (own + published, 1200))

        for act, expected in (
            (lambda: self.phone.send(put("other", b""), put("n/new", b"")), "n/new"),
            (lambda: self.publisher.send(removal("n/p1")), "n/p1"),
        ):
            act()
            name, page = stream.next()
            self.assertEqual((name, ids_in(page)), ("feed", [expected]))
        self.server.put(self.alice, "n/7", b"edited")
        events = self.phone.listen(feed=page["cursor"], prefix="n/").until("current")
        self.assertEqual([ids_in(data) for name, data in events if name == "feed"], [["n/7"]])

    def test_a_reader_of_the_feed_ends_equal_whatever_is_written_meanwhile(self):
        ids = [f"{i:04}" + "x" * 4000 for i in range(150)]  # Few of these fit on a page.
        self.fill(self.phone, ids[:100])
        self.fill(self.publisher, ids[50:])

        def write(client, seed):
            choose = random.Random(seed)
            for step in range(60):
                client.send(choose.choice([removal, lambda each: put(each, b"%d" % step)])(choose.choice(ids)))

        reader, held, page = ProtocolClient(self), {}, {"cursor": ""}
        with concurrent.futures.ThreadPoolExecutor() as pool:
            writers = [pool.submit(write, *pair) for pair in ((self.phone, 1), (self.publisher, 2))]
            while True:
                done = all(writer.done() for writer in writers)
                page = reader.call("feed" + query(cursor=page["cursor"]))
                held.update(versions_in(page))
                if done and not page.get("more"):
                    break
        self.assertEqual([writer.result() for writer in writers], [None, None])
        self.assertEqual({pair for pair in held.items() if pair[1]}, set(versions_in(*self.pages())))

    def test_an_object_from_an_origin_is_revalidated_for_those_who_follow_the_feed(self):
        origin = Origin()
        self.addCleanup(origin.close)
        origin.route("/a", answer(b"old"))
        self.as_editor("origin", "add", "map/", origin.base + "/", "--refresh", "1s")
        self.phone.declare()
        stream = self.phone.listen(feed="", prefix="map/")
        stream.until("current")
        self.assertEqual(self.stored("map/a"), b"old")
        origin.route("/a", answer(b"newer"))
        self.assertEqual([stream.next()[1]["objects"][0]["size"] for _ in range(2)], [3, 5])

    def test_ids_are_listed_in_byte_order(self):
        long = "l" * 600
        own = ["b", "a/1", "a/ü", "a%", "Z", long + "b", long + "a" * 3000]
        self.fill(self.phone, own)
        self.fill(self.publisher, ["a/2", "b", long + "c"])

        def listed(after="", **parameters):
            page = self.phone.call("ids" + query(after=after, **parameters))
            self.assertLess(len(after), 1000)
            return page["objects"] + (listed(ids_in(page)[-1], **parameters) if page.get("more") else [])

        everything = sorted([*own, "a/2", long + "c"], key=str.encode)
        for limit in (0, 2, 7):
            self.assertEqual([each["id"] for each in listed(limit=limit)], everything)
        self.assertEqual([each["id"] for each in listed() if each.get("published")], ["a/2", long + "c"])
        self.assertEqual([each["id"] for each in listed(prefix="a/", limit=1)], ["a/1", "a/2", "a/ü"])
        self.assertEqual([each["id"] for each in listed(prefix=long + "b")], [long + "b"])

    def test_other_bytes_are_reported_only_while_the_object_exists(self):
        there = self.phone.write("there", b"")
        self.assertEqual(self.phone.declare(there=1, later=1), [{"id": "there", "version": there}])
        stream = self.phone.listen()
        self.assertEqual(ids_in(dict(stream.until("current"))["outdated"]), ["there"])
        self.server.put(self.alice, "later", b"")
        self.assertEqual(ids_in(stream.next()[1]), ["later"])

    def test_a_group_applies_wholly_or_not_at_all(self):
        old, photo = self.phone.write("old", b"1"), self.phone.upload("u1", b"p" * 100_000)

        def send(last, **first):
            group = [{"id": "photo", "base": 0, **photo, **first}, removal("old", base=old), last]
            return self.phone.send(*({**each, "group": 9} for each in group), put("alone", b"a"), route="groups")

        self.server.put(self.alice, "report", b"theirs")
        outcomes = send(put("report", b"r", base=0))
        self.assertEqual((statuses(outcomes), outcomes[1]["current"]), ([412, 412, 409, 200], old))
        self.assertEqual(statuses(send(put("report", b"r"), upload="none")), [424, 412, 412, 200])
        for bad in (put("", b""), put("old", b""), {"id": "again", **photo}):
            self.assertEqual(statuses(send(bad)), [412, 412, 422, 200])
        self.assertEqual(ids_in(*self.pages()), ["old", "report", "alone"])

        sent = self.phone.saved["sent"]
        outcomes = send(put("report", b"r", base=outcomes[2]["current"]))
        self.assertEqual((statuses(outcomes), ids_in(*self.pages())), ([200] * 4, ["alone", "photo", "report"]))
        self.server.put(self.alice, "report", b"later")
        self.phone.saved["sent"] = sent
        again = send(put("report", b"r", base=0))
        self.assertEqual([each["version"] for each in again], [each["version"] for each in outcomes])
        self.assertEqual((statuses(again), self.stored("report")), ([200] * 4, b"later"))
        self.phone.send(put("a", b"", group=1), put("b", b""), put("c", b"", group=1), route="groups", status=400)

    def test_of_two_groups_that_race_one_applies_as_a_whole(self):
        def send(value):
            group = (put(name, value, base=0, group=1) for name in random.Random(value).sample("abcd", 4))
            return set(statuses(ProtocolClient(self).send(*group, route="groups")))

        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            results = list(pool.map(send, [b"%d" % i for i in range(8)]))
        self.assertEqual(results.count({409}), 7)
        self.assertEqual({self.stored(name) for name in "abcd"}, {b"%d" % results.index({200})})

    def test_a_large_group_comes_as_an_upload(self):
        changes = [{"id": f"n{i}", "size": 60_000, "group": 1} for i in range(100)]
        self.phone.upload("list", json.dumps({"changes": changes}).encode() + b"\n" + bytes(6_000_000))
        message = {**self.phone.stamp(), "upload": "list"}
        self.assertEqual(statuses(self.phone.call("groups", message)["outcomes"]), [200] * 100)
        self.phone.call("groups", message, status=424)
        self.phone.upload("list", bytes(17_000_000))
        self.assertIn("at most 16", self.phone.call("groups", message, status=413)["error"])


class OnSqlite(OnEitherDatabase, FleetTest):
    pass


class OnPostgres(OnEitherDatabase, FleetTest):
    def new_database(self):
        return postgres.cluster().new_database()


if __name__ == "__main__":
    unittest.main()
