"""The public types against those of each released ABI: nothing may change but the end of an extensible struct."""

import re
import tarfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[3]
LIBRARY = SOURCE / "client-lib"
TYPE = re.compile(
    r"^(?P<indent> *)(?P<kind>struct|class|enum class) (?P<marks>(?:OBJECTCACHE_\w+ |\[\[\w+\]\] )*)"
    r"(?P<name>[\w:]+)(?P<base> : [^{]*?)? \{(?P<body>[^\n]*(?=\};)|\n.*?^(?P=indent)(?=\};))",
    re.MULTILINE | re.DOTALL,
)


def current_headers():
    return "".join(path.read_text() for path in sorted(LIBRARY.glob("**/include/**/*.hpp")))


def released_headers():
    for path in SOURCE.glob("tests/data/headers-abi-*.tar.xz"):
        with tarfile.open(path) as archive:
            text = "".join(archive.extractfile(file).read().decode() for file in archive if file.isfile())
        yield int(re.search(r"\d+", path.name)[0]), text


def members(body, indent):
    """The data members without their defaults, and the virtual functions. It relies on clang-format's indents."""
    for found in re.finditer(rf"^{indent}    (\S[^;{{=]*)", body, re.MULTILINE):
        declaration = outside_brackets = " ".join(found[1].split())
        while "<" in outside_brackets and (less := re.sub("<[^<>]*>", "", outside_brackets)) != outside_brackets:
            outside_brackets = less
        other = re.match(r"(class|enum|friend|requires|static|struct|template|using)\b|}", declaration)
        if "virtual " in declaration or not (other or "(" in outside_brackets or "operator" in declaration):
            yield declaration


def types(text, scope=""):
    """For each type, whether it may grow, and what its layout is made of."""
    text = re.sub(r" *//.*", "", text)
    namespaces = re.split(r"^namespace objectcache(?:::)?(\w*) \{", text, flags=re.MULTILINE)
    found = {}
    for name, part in zip([scope, *namespaces[1::2]], namespaces[::2]):
        prefix = f"{name}::" if name else ""
        for alias, target in re.findall(r"^ *using (\w+) = ([^;]*);", part, re.MULTILINE):
            found[prefix + alias] = False, [" ".join(target.split())]
        for each in TYPE.finditer(part):
            is_enum = each["kind"] == "enum class"
            items = (
                re.findall(r"\w[^,\n]*?(?= *(?:,|$))", each["body"])
                if is_enum
                else members(each["body"], each["indent"])
            )
            found[prefix + each["name"]] = is_enum or "EXTENSIBLE" in each["marks"], [each["base"], *items]
            found |= types(each["body"], prefix + each["name"])
    return found


def broken_types(old_text, new_text, same_abi=False):
    new = types(new_text)
    for name, (could_grow, old) in types(old_text).items():
        may_grow, layout = new.get(name, (False, []))
        if (layout[: len(old)] if may_grow and not same_abi else layout) != old or could_grow > may_grow:
            yield name


class Layouts(unittest.TestCase):
    def test_released_types_have_only_grown(self):
        current = current_headers()
        abi = int(re.search(r"#define OBJECTCACHE_ABI (\d+)", current)[1])
        releases = dict(released_headers())
        self.assertLessEqual(set(range(abi)), set(releases), "an earlier ABI's headers are missing")
        for number, text in releases.items():
            self.assertEqual(list(broken_types(text, current, number == abi)), [], f"against ABI {number}")

    def test_released_field_counts_are_right(self):
        tables = "".join(path.read_text() for path in LIBRARY.glob("**/*pp"))
        counts = dict(re.findall(r"released_fields<([\w:]+)>\{(.*)\}", tables))
        current = current_headers()
        extensible = set(re.findall(r"struct OBJECTCACHE_EXTENSIBLE (\w+)", current))
        for number, text in released_headers():
            if f"#define OBJECTCACHE_ABI {number}\n" in current:
                continue
            for name, (_, layout) in types(text).items():
                if name.split("::")[-1] in extensible and name.count("::") == name.startswith(("model", "sql")):
                    listed = counts.get(name, "").split(", ")[number : number + 1]
                    self.assertEqual(listed, [str(len(layout) - 1)], f"{name} in ABI {number}")

    def test_wrong_changes_are_noticed(self):
        text = current_headers()
        for name, old, new in [
            ("PutOptions", "    bool durable", "    int inserted = 0;\n    bool durable"),
            ("ListOptions", "std::uint32_t limit", "std::uint64_t limit"),
            ("ClearOptions", "    bool keep_pinned = false;\n", ""),
            ("Info", "OBJECTCACHE_EXTENSIBLE Info ", "Info "),
            ("Rule", "    RuleOptions options{};\n", "    RuleOptions options{};\n    int appended = 0;\n"),
            ("Cache", "client::State> state_;\n", "client::State> state_;\n    int appended_;\n"),
            ("Request::Kind", "{ Hit, Miss", "{ Miss, Hit"),
            ("Event::Kind", "        Evicted,", "        Inserted,\n        Evicted,"),
            ("Version", "Version = std::uint64_t", "Version = std::uint32_t"),
            (
                "sql::ReplacementStrategy",
                "    virtual bool end",
                "    virtual void more() {}\n    virtual bool end",
            ),
        ]:
            with self.subTest(name):
                self.assertEqual(list(broken_types(text, text.replace(old, new))), [name])

    def test_a_released_abi_cannot_grow(self):
        text = current_headers()
        grown = re.sub(r"(EXTENSIBLE ClearOptions .*?)^};", r"\1    int appended = 0;\n};", text, flags=re.M | re.S)
        self.assertEqual(list(broken_types(text, grown)), [])
        self.assertEqual(list(broken_types(text, grown, same_abi=True)), ["ClearOptions"])
