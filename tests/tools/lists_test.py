"""The files that --from takes. No set here is active, so nothing is fetched."""

import csv
import gzip
import io
import random
import unittest
import zipfile

from fleet import FleetTest
from sandbox import ServiceTest

A, B = "https://a.invalid/one.xml", "https://b.invalid/feed?id=2&full=1"
MAP = "https://map.invalid/52.5,13.4"


def opml(body, start='<?xml version="1.0"?>\n'):
    return f'{start}<opml version="2.0"><head><title>Feeds</title></head>\n<body>\n{body}\n</body></opml>\n'


def workbook():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    return data.getvalue()


class ListTest(ServiceTest):
    def members(self, name="task=a"):
        return [member["id"] for member in self.ctl_json("hoard", "ls", name)]

    def words_for(self, data, name):
        (self.folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return "hoard", "add", "task=a", "--replace", "--from", name

    def assert_read(self, wanted, data, *options, names=("list", "list.csv"), note=""):
        for name in names:
            with self.subTest(data=data, name=name, options=options):
                self.ctl("hoard", "add", "task=a", "--replace", "other")
                message = self.run_ctl(*self.words_for(data, name), *options).stderr.decode()
                self.assertEqual(self.members(), wanted)
                self.assertIn(note, message)
                self.assertEqual(bool(note), bool(message), message)

    def assert_not_read(self, cause, data, *options, names=("list",)):
        for name in names:
            with self.subTest(data=data, name=name, options=options):
                before = self.ctl("hoard", "ls")
                self.assertRegex(self.run_ctl(*self.words_for(data, name), *options, code=2).stderr.decode(), cause)
                self.assertEqual(self.ctl("hoard", "ls"), before)


class PlainLists(ListTest):
    def test_ids_and_urls_keep_their_separators_quotes_and_brackets(self):
        for members in (
            [MAP],
            [MAP, "https://map.invalid/1,2"],
            ["https://a.invalid/x?fields=Name,Age", "https://a.invalid/y?fields=Name,Age"],
            ["https://a.invalid/a,b", "https://a.invalid/c,d"],
            ["https://a.invalid/wiki/Washington,_D.C.", "https://a.invalid/a.js,b.js"],
            ["https://a.invalid/a.jsp;session=1", "https://a.invalid/b.jsp;session=2"],
            ["Smith, John", "Doe, Jane"],
            ["a;b", "c;d"],
            ["id,1", "user,2"],
            ["key,a", "key,b"],
            ["Smith, John", MAP],
            ["plan 1, annex", A, "tile,3,4", MAP],
            ["manual.pdf", "id", "url", "key"],
            ["key", "value"],
            ["avatar_url", A],
            ['"quoted"', '12" record', '"open'],
            ["[draft] plan", "{0b7e}"],
            ["<1@mail.invalid>", "<2@mail.invalid>"],
            [f"GET {A}", f"thumb:{B}"],
            [f"small|{A}", f"small|{B}"],
        ):
            self.assert_read(members, "\n".join(members), names=["list.txt"])
        self.assert_read([A, MAP, "b"], f"# url, title\n{A} # one, url\n{MAP} # two, 2\nb\n")
        self.assert_read([A, B], f"```text\n{A}\n{B}\n```\n")

    def test_format_lines_takes_any_text_as_it_is(self):
        for members in (
            ['{"q":1}', '{"q":2}'],
            ["id", "x"],
            ["user,id", "user,name"],
            ["a\tb", "c\td"],
            [f"- {A}"],
            ["<a>b</a>"],
        ):
            self.assert_not_read("line 1", "\n".join(members))
            self.assert_read(members, "\n".join(members), "--format", "LINES")

    def test_other_kinds_are_refused_by_name(self):
        for cause, data in (
            ("line 1: .*XLSX", workbook()),
            ("line 1: .*gzip", gzip.compress(A.encode())),
            ("line 1: .*PDF", "%PDF-1.7\n"),
            ("line 1: .*RTF", "{\\rtf1\\ansi x}"),
            ("line 1: .*UTF-32", A.encode("utf-32")),
            ("line 2: .*binary", b"good\n\x01\x00\x02"),
            ("line 2: .*save the file as UTF-8", "a\n\xdcbersicht".encode("cp1252")),
            ("line 2: .*JSON", f'\n[\n  "{A}"\n]'),
            ("line 1: .*JSON", f'{{"url": "{A}"}}\n{{"url": "{B}"}}'),
            ("line 1: .*YAML", f"feeds:\n  - {A}"),
            ("line 1: .*INI", f"[InternetShortcut]\nURL={A}"),
            ("line 2: .*Markdown", f"# Feeds\n* [One]({A})"),
            ("line 1: .*bookmarks", f'<!DOCTYPE NETSCAPE-Bookmark-file-1>\n<DL><DT><A HREF="{A}">One</A>'),
            ("line 1: .*HTML page", "<!doctype html><title>Log in</title>"),
            ("line 2: .*RSS", '<?xml version="1.0"?>\n<rss><channel/></rss>'),
            ("line 1: .*sitemap", f"<urlset><url><loc>{A}</loc></url></urlset>"),
        ):
            self.assert_not_read(cause, data, names=("list", "list.csv"))
        self.assert_not_read("'xls' is not lines, csv", A, "--format", "xls")

    def test_each_command_takes_the_formats(self):
        self.ctl("put", "a", "1")
        self.ctl("put", "b,c", "2")
        table = b'Nr.;Name\n1;a\n2;"b,c"\n'
        self.ctl("snapshot", "create", "trip", "--from", "-", "--column", "name", stdin=table)
        self.assertEqual(self.members("snapshot=trip"), ["a", "b,c"])
        self.ctl("hoard", "add", "task=a", "a", "b,c", "d")
        self.assert_fails(2, "--from FILE", "hoard", "rm", "task=a", "--format", "list.csv")
        self.ctl("hoard", "rm", "task=a", "--from", "-", "--column", "name", stdin=table)
        self.assertEqual(self.members(), ["d"])


class Tables(ListTest):
    def test_the_column_of_members_is_found(self):
        for text in (
            f"URL\n{A}\n{B}",
            f'"{A}"\n"{B}"',
            f'url,title\n{A},One\n{B},"Two, ""in full""\n{MAP}"',
            f'{A},One\n{B},"Two, in full"',
            f"{A}\tOne\n{B}\tTwo",
            f"One,{A}\nTwo,{B}",
            f"id,Feed URL,image_url\n1,{A},{MAP[:-5]}\n2,{B},{MAP[:-5]}",
            f"id,link\n1,{A}\n2,{B}",
            f"sep=|\n{A}|1\n{B}|2",
            f"My feeds,,\nID,17,\n,,\ntitle,url,size\nOne,{A},1\n,,\nTwo,{B},2\nTotal,,3",
            f'url, title,\n{A}, One,\nurl, title,\n{B}, "Two" too,',
            f'title\turl\n12" record\t{A}\n# Old\t{MAP}\n\t{B}',
        ):
            self.assert_read([A, B], text)
        self.assert_read([A, B], f"Titel;Adresse_1\nEins, zwei;{A}\n#1 Hit;{B}", note="line 1: took 'Titel'")
        self.assert_read([A, MAP], f"url\n{A} # why\n{MAP}")
        self.assert_read([A, B], f"{A},One\n{B},Two", names=["list.CSV"])
        self.assert_read(["a, b", A], f'id,title\n"a, b",One\n{A},Two')
        self.assert_read(["a", "b"], 'Plans\n""\nid\na\nb', names=["list.csv"])
        self.assert_read(["a, b", "c"], 'id\n"a, b"\nc', names=["list.csv"])
        self.assert_read([A, B], f"title,url\nCaf\xe9,{A}\n\u20ac,{B}".encode("cp1252"))
        self.assert_read([A], f"title,url\nOne,{A}\nTwo,\nThree,", note="line 3: left out an entry")

    def test_what_could_be_read_in_two_ways_takes_an_option(self):
        for name, text, option, wanted in (
            ("list", f"{A},One\n{B},Two of them", "1", [A, B]),
            ("list", f"{A},One\n{B},Two", "1", [A, B]),
            ("list.csv", f"{B},35", "1", [B]),
            ("list", f"feed,site\n{A},{B}", "site", [B]),
            ("list", f"id,homepage\na,{A}", "ID", ["a"]),
            ("list", "id\na\nb", "id", ["a", "b"]),
            ("list", f"Adresse,Titel\n{A},Eins", "1", [A]),
            ("list.csv", f"Adresse\n{A}", "Adresse", [A]),
            ("list.csv", "a,One\nb,Two", "1", ["a", "b"]),
            ("list.csv", "Name,Titel\na,Eins", "name", ["a"]),
            ("list", "a\tOne\nb\tTwo", "2", ["One", "Two"]),
            ("list", f"url,title\n{A},One\nmanual.pdf,Two", "1", [A, "manual.pdf"]),
        ):
            self.assert_not_read(r"line \d: .*--column", text, names=[name])
            self.assert_read(wanted, text, "--column", option, names=[name])
        text = f"{A};v=1,First one\n{B};v=2,Second one"
        self.assert_not_read("line 1: .*sep=", text, names=["list.csv"])
        self.assert_read([f"{A};v=1", f"{B};v=2"], "sep=,\n" + text)

    def test_a_damaged_table_is_refused_with_its_line(self):
        for cause, text, *options in (
            ("line 3: .*3 cells", f"url,title\n{A},One\n{MAP},Two"),
            ("line 2: .*quotation mark", f'url,title\n{A},"One\n{B},Two'),
            ("line 3: 'www.b.invalid' is not", f"url,title\n{A},One\nwww.b.invalid,Two"),
            ("line 2: '#REF!'", "id,title\n#REF!,One"),
            ("line 2: .*several lines", f'url,title\n"{A}\n{B}",One'),
            ("line 1: .*above the table's header", f"{A},One\nurl,title\n{B},Two"),
            ("no id and no URL", "url,title\n"),
            ("line 1: .*'link'", f"url,title\n{A},One", "--column", "link"),
            ("line 1: .*no column '3'", f"url,title\n{A},One", "--column", "3"),
        ):
            self.assert_not_read(cause, text, *options, names=("list", "list.csv"))

    def test_whatever_a_csv_writer_saves_reads_back(self):
        chance = random.Random(1)

        def title():
            return "".join(
                chance.choices(["a", "É", " ", ",", ";", "\t", '"', "\n", "'", "x#"], k=chance.randrange(9))
            )

        for _ in range(60):
            urls = [f"https://a.invalid/{n}{chance.choice(['', ',1', ';v=1', '?a=1,2'])}" for n in range(1, 5)]
            rows = [["URL", "Title", "Notes"], *([url, title(), title()] for url in urls)]
            order = chance.sample(range(3), 3)
            writer = csv.writer(
                text := io.StringIO(),
                delimiter=chance.choice(",;\t"),
                quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            )
            writer.writerows(chance.choice([[], [["My feeds"], []], [["Exported", "today", ""]]]))
            writer.writerows([row[column] for column in order] for row in rows)
            data = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
            self.assert_read(urls, data, names=[chance.choice(["list", "list.csv"])])


class Outlines(ListTest):
    def test_feeds_are_found_at_any_depth(self):
        escaped = B.replace("&", "&amp;")
        for text in (
            opml(
                f'<outline><outline><outline type="rss" xmlUrl="{A}" htmlUrl="{MAP}"/></outline></outline>'
                f'<outline isComment="true"><outline xmlUrl="{MAP}"/></outline>'
                f'<!-- <outline xmlUrl="{MAP}"/> --><outline type="link" url="{escaped}"/>'
            ),
            opml(f'<outline text="Q&A&nbsp;&eacute;" xmlurl=" feed:{A} "/><outline xmlUrl="{B}"/>', start="\n\n"),
            opml(
                f'<outline xmlUrl="&one;"/><outline xmlUrl="{B.replace("&", "&#38;")}"/>',
                start=f'<!DOCTYPE opml [<!ENTITY one "{A}">]>',
            ),
        ):
            self.assert_read([A, B], text)
        self.assert_read([A], opml(f'<outline xmlUrl="{A}"/>\n<outline type="rss"/>'), note="line 5: left out")

    def test_encodings_are_followed(self):
        for declared, saved, letter, encoded in (
            ("UTF-8", "utf-8-sig", "é", "%C3%A9"),
            ("UTF-8", "utf-16", "é", "%C3%A9"),
            ("UTF-16", "utf-8", "é", "%C3%A9"),
            ("ISO-8859-1", "latin-1", "é", "%C3%A9"),
            ("windows-1252", "cp1252", "€", "%E2%82%AC"),
            ("Shift_JIS", "shift_jis", "表", "%E8%A1%A8"),
            ("UTF-8", "cp1252", "e", "e"),
        ):
            start = f'<?xml version="1.0" encoding="{declared}"?>'
            text = opml(f'<outline text="°" xmlUrl="https://a.invalid/{letter}"/>', start)
            self.assert_read([f"https://a.invalid/{encoded}"], text.encode(saved), names=["list"])

    def test_mistakes_are_refused_with_their_line(self):
        laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
        for cause, data in (
            ("line 4: .*save the file as UTF-8", opml(f'<outline xmlUrl="{A}é"/>').encode("cp1252")),
            ("line 4: .*entity", opml(f'<outline xmlUrl="{A}&eacute;"/>')),
            ("line 4: 'one.xml' is not", opml('<outline xmlUrl="one.xml"/>')),
            ("line 4: .*includes", opml(f'<outline type="include" url="{A}"/>')),
            ("line 5: .*mismatched tag", opml(f'<outline xmlUrl="{A}">')),
            ("not well-formed", opml(f'<outline xmlUrl="{A}"/>')[:-10]),
            ("not well-formed", opml('<outline text="&e10;"/>', f'<!DOCTYPE opml [<!ENTITY e0 "ha">{laughs}]>')),
            ("no id and no URL", opml('<outline text="Folder"/>')),
        ):
            self.assert_not_read(cause, data)


class Playlists(ListTest):
    def test_entries_are_read(self):
        self.assert_read([A, MAP], f"#EXTM3U\r\n#EXTINF:5,Caf\xe9, url\r\n{A}\r\n\r\n{MAP}".encode("cp1252"))
        self.assert_read([A, MAP], f"[playlist]\nFile1={A}\nTitle1=One\nfile2 = {MAP}\nNumberOfEntries=2")
        self.assert_read(
            [A, MAP, B],
            f'#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI="{A}",IV=0x1\n#EXT-X-MAP:URI="{MAP}"\n#EXTINF:4,\n{B}\n'
            "#EXT-X-KEY:METHOD=NONE\n#EXT-X-ENDLIST",
        )

    def test_what_cannot_be_fetched_is_refused(self):
        self.assert_not_read("line 3: 'part1.ts' .*relative", "#EXTM3U\n#EXTINF:4,\npart1.ts")
        self.assert_not_read("line 2: .*not files", f"{A}\nC:\\Music\\a.mp3", names=["list.m3u8"])
        self.assert_not_read("line 2: .*master playlist", f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n{A}")
        self.assert_not_read("line 2: .*not files", "[playlist]\nFile1=/music/a.mp3")


class ServerSets(FleetTest):
    def test_link_and_unlink_take_the_formats(self):
        self.as_editor("link", "task=x", "--from", "-", stdin=b'id;title\r\na;One\r\n"b;c";Two\r\n')
        self.as_editor("unlink", "task=x", "--from", "-", "--column", "2", "--format", "csv", stdin=b"1,a\n")
        self.assertEqual(self.as_editor("links", "task=x").stdout, b"b;c\n")


if __name__ == "__main__":
    unittest.main()
