"""`model ...` and the two examples. Pfeifer's report is not part of the project: $OBJECTCACHE_TEST_PFEIFER names
its text, from which the figures are taken."""

import codecs
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import unittest
from pathlib import Path
from xml.etree import ElementTree

from sandbox import SOURCE, ServiceTest, eventually, needs_native, prefix

REPORT = Path(
    os.environ.get("OBJECTCACHE_TEST_PFEIFER", SOURCE.parent / "shared/papers/pfeifer-2004-cache-models.de.txt")
)
EXAMPLE = SOURCE / "examples/subscriptions"
INTROSPECTION = EXAMPLE / "org.example.Subscriptions.xml"

SHOP = """<cachemodel>
  <index name="Größe"/>
  <interface name="Shop">
    <method name="price" access="r" lifetime="90s" compare="unordered">
      <param name="id"/>
      <model index="Größe"
             ifun="$id$ % 10"/>
    </method>
    <method name="change" access="w">
      <model index="Größe" ifun="$result$.id"/>
    </method>
  </interface>
</cachemodel>
"""


def call(method, this=None, **rest):
    return json.dumps({"method": method, "this": this, **rest})


def meaning(xml):
    """What a model says, whatever its order and layout."""
    root = ElementTree.fromstring(xml)
    return {index.get("name") for index in root.iter("index")}, {
        (interface.get("name"), method.get("name")): (
            method.attrib,
            [param.get("name") for param in method.iter("param")],
            {(model.get("index"), model.get("ifun")) for model in method.iter("model")},
        )
        for interface in root.iter("interface")
        for method in interface
    }


class Models(ServiceTest):
    starts_daemon = False

    def file(self, name, text):
        (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name


class Commands(Models):
    def test_check_counts_and_notes_what_looks_wrong(self):
        self.assertEqual(self.ctl("model", "check", self.file("m", SHOP)), "valid: 1 index, 1 read and 1 write\n")
        idle = self.file("idle", SHOP.replace('access="w"', 'access="r"'))
        notes = self.ctl_json("model", "check", idle)["notes"]
        self.assertEqual(len(notes), 2)
        self.assertIn("no write invalidates 'Shop.change'", notes[1])

    def test_each_mistake_is_named_with_its_line(self):
        for old, new, cause in (
            ("$id$ %", "id$ %", "line 7: the index function 'id$ % 10', at character 1: a '$' is missing"),
            ("$id$ %", "$ID$ %", "line 7: 'Shop.price' has no parameter 'ID'"),
            ('index="Größe"\n', 'index="Size"\n', "line 6: the index 'Size' is not declared"),
            ("lifetime=", "livetime=", "line 4: <method> has no attribute 'livetime'"),
            ('"90s"', '"soon"', "line 4: lifetime: "),
            ('"90s"', '"0"', "line 4: lifetime: it must be above 0"),
            ('access="w"', 'access="rw"', "line 9: a method needs access"),
            ('access="w"', 'access="w" lifetime="1h"', "line 9: lifetime: only a read"),
            ('"change"', '"price"', "line 9: the method 'Shop.price' is described twice"),
            ('<param name="id"/>', "<parameter/>", "line 5: <method> cannot hold '<parameter>'"),
            ('<param name="id"/>', '<param name="id"/>text', "line 5: <method> cannot hold text"),
            ('"Shop"', '"&#x9b;2J"', "line 3: the name '\\xc2\\x9b2J' has a control character"),
            ("</interface>", "</interfaces>", "line 12: this is not XML: mismatched tag"),
            ("<cachemodel>", '<cachemodel version="2">', "line 1: this release reads models of version 1"),
            ("<cachemodel>", '<!DOCTYPE a [<!ENTITY e SYSTEM "m">]><cachemodel>', "line 1: entities cannot be"),
            ("<cachemodel>", "<cachemodel>" + "<a>" * 100000, "line 1: the elements are nested too deeply"),
            (SHOP, "", "line 1: the file is empty"),
            (SHOP, "<node/>", "line 1: a cache model begins with <cachemodel>"),
        ):
            with self.subTest(cause):
                self.assert_fails(2, "'m': " + cause, "model", "check", self.file("m", SHOP.replace(old, new)))
        self.assert_fails(2, "'absent'", "model", "check", "absent")

    def test_a_model_reads_the_same_however_it_was_saved(self):
        expected = self.ctl("model", "clean", self.file("m", SHOP))
        self.assertEqual(meaning(expected), meaning(SHOP))
        declared = '<?xml version="1.0" encoding="%s"?>\n' + SHOP.replace("%", "%%")
        for saved in (
            codecs.BOM_UTF8 + SHOP.encode(),
            SHOP.replace("\n", "\r\n").encode("utf-16"),
            (declared % "UTF-8").encode("utf-16-be"),
            (declared % "ISO-8859-1").encode("latin-1"),
            ("\n \n" + declared % "UTF-8").replace("\n", "\r").encode(),
        ):
            self.assertEqual(self.ctl("model", "clean", "-", stdin=saved), expected)
        self.assert_fails(2, "line 2: this is not XML", "model", "check", "-", stdin=SHOP.encode("cp1252"))

    def test_depends_answers_for_two_calls_and_errs_on_the_safe_side(self):
        model = self.file("m", SHOP)
        read = call("Shop.price", args={"id": 17})
        for write, answer, note in (
            (call("Shop.change", result={"id": 7.0}), "yes", ""),
            (call("Shop.change", result={"id": 8}), "no", ""),
            (call("Shop.change", result={"id": "7"}), "no", ""),
            (call("Shop.change", result={}), "yes", "has no field 'id'"),
            (call("Shop.change"), "yes", 'has no "result"'),
            (call("Shop.other"), "no", "omits 'Shop.other'"),
            (read, "no", "is a read"),
        ):
            done = self.run_ctl("model", "depends", model, read, write)
            self.assertEqual(done.stdout.decode(), answer + "\n", write)
            self.assertEqual(bool(done.stderr), bool(note))
            self.assertIn(note, done.stderr.decode())
        self.assertEqual(self.ctl_json("model", "depends", model, self.file("r", read), read), {"depends": False})
        for bad, cause in (
            ("{", "WRITE: this is not JSON"),
            ("{}", "needs a method"),
            (call("S.m", arguments={}), "no key 'arguments'"),
            ("[]", "one call"),
            ("[" * 50000 + "]" * 50000, "too deeply"),
        ):
            self.assert_fails(2, cause, "model", "depends", model, read, bad)

    def test_compare_names_the_more_precise_model_and_the_calls_that_show_it(self):
        fine, coarse = self.file("fine", SHOP), self.file("coarse", SHOP.replace("$id$ % 10", "all"))
        calls = [call("Shop.price", args=[7]), call("Shop.change", result={"id": 8})]
        for given in (calls, [self.file("lines", "\n".join(calls))], ["--calls", "[%s]" % ",".join(calls)]):
            found = self.ctl_json("model", "compare", coarse, fine, *given)
            self.assertEqual((found["more_precise"], found["only_first"]["dependencies"]), ("second", [[0, 1]]))
        self.assertRegex(
            self.ctl("model", "compare", fine, coarse, *calls), "^'fine' is more precise than 'coarse'\n"
        )
        self.assertIn("equivalent", self.ctl("model", "compare", fine, coarse, calls[0]))
        self.assert_fails(2, "only calls can tell", "model", "compare", fine, coarse)
        trivial = self.file("trivial", "<cachemodel/>")
        self.assertEqual(self.ctl_json("model", "compare", trivial, coarse)["more_precise"], "second")

    def test_a_union_keeps_the_stricter_manner_and_a_failure_leaves_the_output(self):
        other = self.file("b", SHOP.replace('lifetime="90s"', 'lifetime="1500ms" cacheable="false"'))
        self.ctl("model", "union", "--kind", "naive", self.file("a", SHOP), other, "-o", "a")
        indexes, methods = meaning((self.folder / "a").read_text())
        self.assertEqual(indexes, {"Größe", "Größe_2"})
        self.assertEqual(
            [methods["Shop", "price"][0][key] for key in ("lifetime", "cacheable")], ["1500ms", "false"]
        )
        self.assert_fails(2, "naive, refined or product", "model", "union", "--kind", "best", "a", "b", "-o", "a")
        self.assertEqual(meaning((self.folder / "a").read_text()), (indexes, methods))

    def test_graphviz_draws_the_three_shapes_and_keeps_names_as_text(self):
        odd = '"];\\N &lt;'
        model = self.file("m", SHOP.replace("Größe", odd.replace("&", "&amp;").replace('"', "&quot;")))
        dot = self.run_ctl("model", "graph", model).stdout
        graph = json.loads(subprocess.check_output(["dot", "-Tjson"], input=dot))
        self.assertEqual(
            [(node["shape"], node["_ldraw_"][-1]["text"]) for node in graph["objects"]],
            [("box", odd), ("ellipse", "Shop.price"), ("triangle", "Shop.change")],
        )
        self.assertCountEqual([edge["label"] for edge in graph["edges"]], ["$id$ % 10", "$result$.id"])

    def test_generate_refuses_what_does_not_fit_and_warns_of_what_is_left_out(self):
        model, interfaces = (EXAMPLE / "model.xml").read_text(), INTROSPECTION.read_text()
        for old, new, cause in (
            ('type="as"', 'type="a"', "line 7: 'a' is not one D-Bus type"),
            ('type="as"', 'type="ah"', 'needs cacheable="false"'),
            ('"GetID"', '"Get(); ID"', "cannot name a method"),
            ("org.example.", "org.other.", "none of the model's methods"),
            ('"title" type="s" direction="in"/>', '"a" type="s"/><arg type="s"/>', "has the parameter 'title'"),
        ):
            changed = self.file("i", interfaces.replace(old, new))
            self.assert_fails(2, cause, "model", "generate", self.file("m", model), changed)
        self.assert_fails(2, "C++ namespace", "model", "generate", "m", INTROSPECTION, "--namespace", "a {")
        done = self.run_ctl("model", "generate", self.file("m", model.replace("GetID", "GetId")), INTROSPECTION)
        self.assertIn(b"omits 'org.example.Subscriber.GetID'", done.stderr)
        self.assertIn(b"namespace org_example_Subscriptions {", done.stdout)


@unittest.skipUnless(REPORT.exists(), f"Pfeifer's report is not at {REPORT}")
class Figures(Models):
    def setUp(self):
        super().setUp()
        self.figures = {}
        for listing, number in re.findall(r"```\n([^`]*)```\s*Abbildung (\d+)", REPORT.read_text()):
            self.figures[number] = re.sub(r"(?m)^\d+ ?", "", listing.strip())
            self.file(number, self.figures[number])
        self.figures["22 mended"] = self.figures["22"].replace("(this$", "($this$")

    def computed(self, kind, first, second):
        united = self.run_ctl("model", "union", "--kind", kind, first, second).stdout
        return meaning(self.ctl("model", "clean", "-", stdin=united))

    def test_the_models_load_and_figure_22_lacks_a_dollar_sign(self):
        for name in ("15", "18", "20", self.file("mended", self.figures["22 mended"])):
            self.assertRegex(self.ctl("model", "check", name), "^valid")
            self.assertIn("class SubscriberProxy", self.ctl("model", "generate", name, INTROSPECTION))
        for line in (26, 33):
            self.assert_fails(2, f"line {line}: the index function", "model", "check", "22")

    def test_figure_17_and_what_figure_18_gains(self):
        mouse = call("Subscription.getSubscriberList", {"title": "Mickey Mouse"})
        for model, title, answer in (
            ("15", "Mickey Mouse", "yes"),
            ("15", "Superman", "yes"),
            ("18", "Mickey Mouse", "yes"),
            ("18", "Superman", "no"),
        ):
            add = call("Subscriber.addSubscription", {"ID": "dan"}, args={"subscription": {"title": title}})
            self.assertEqual(self.ctl("model", "depends", model, mouse, add), answer + "\n")

    def test_figures_20_and_22_follow_from_15_and_18(self):
        # The figures show getID without an index. By the definitions it keeps the one that Figure 15 gives it,
        # since Figure 18 takes it for a write and so says nothing of what it depends on.
        without = self.file("15b", re.sub(r'("getID" access="r">\s*)<model[^>]*>', r"\1", self.figures["15"]))
        for figure, kind, order in (("20", "refined", -1), ("22 mended", "product", 1)):
            indexes, methods = meaning(self.figures[figure])
            self.assertEqual(self.computed(kind, *[without, "18"][::order]), (indexes, methods))
            for name in ("getID", "addSubscription", "removeSubscription"):
                methods["Subscriber", name][2].add(("Subscriber", "$this$.getID()"))
            self.assertEqual(self.computed(kind, *["15", "18"][::order]), (indexes | {"Subscriber"}, methods))


@needs_native
class Examples(ServiceTest):
    def run_client(self, *words, code=0, **environment):
        env = self.environment(SUBSCRIPTIONS_BUS=self.address, **environment)
        done = subprocess.run(words, env=env, cwd=self.folder, text=True, capture_output=True)
        self.assertEqual(done.returncode, code, done.stderr)
        return done.stdout, done.stderr

    def serve(self, *words):
        service = self.spawn(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        return service, service.stdout.readline().strip()

    def test_figure_17s_sequence_on_the_bus_with_a_proxy_built_against_the_installation(self):
        self.run_client("cmake", "-S", EXAMPLE, "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix()}")
        self.run_client("ninja", "-C", "build")
        service, _ = self.serve(self.folder / "build/subscription-service", self.address)
        client, cached = "build/subscriptions", "(from the cache)\n"

        self.assertEqual(self.run_client(client, "readers", "Mickey Mouse"), ("joe\n", ""))
        self.assertEqual(self.run_client(client, "readers", "Mickey Mouse"), ("joe\n", cached))
        self.run_client(client, "readers", "Superman")
        self.run_client(client, "add", "dan", "Mickey Mouse")
        self.assertEqual(self.run_client(client, "readers", "Mickey Mouse"), ("dan\njoe\n", ""))
        self.assertEqual(self.run_client(client, "readers", "Superman"), ("dan\njoe\n", cached))
        self.assertIn("NotSubscribed", self.run_client(client, "remove", "dan", "Asterix", code=1)[1])

        # A change past the cache is what verify mode finds.
        path = "/org/example/Subscriber/joe"
        busctl = ["busctl", f"--address={self.address}", "call", "org.example.Subscriptions", path]
        self.run_client(*busctl, "org.example.Subscriber", "RemoveSubscription", "s", "Superman")
        out, report = self.run_client(client, "readers", "Superman", OBJECTCACHE_VERIFY="1")
        self.assertEqual(out, "dan\n")
        self.assertIn('cached:  ["dan","joe"]', report)

        # The writer is killed while its call waits for the service, which carries it out afterwards.
        service.send_signal(signal.SIGSTOP)
        env = self.environment(SUBSCRIPTIONS_BUS=self.address)
        writer = self.spawn([client, "add", "ann", "Mickey Mouse"], env=env, cwd=self.folder)
        eventually(lambda: not self.ctl("--app", "org.example.Subscriptions", "ls"), "the write to begin")
        writer.kill()
        service.send_signal(signal.SIGCONT)
        self.run_client(client, "readers", "Mickey Mouse")
        self.run_client(
            *busctl[:-1], path[:-3] + "ann", "org.example.Subscriber", "AddSubscription", "s", "Mickey Mouse"
        )
        self.assertEqual(self.run_client(client, "readers", "Mickey Mouse"), ("ann\ndan\njoe\n", ""))

    def test_the_json_api_with_a_client_built_by_pkg_config(self):
        example = SOURCE / "examples/todos"
        found = next(prefix().rglob("objectcache-model.pc")).parent
        flags, _ = self.run_client(
            "pkg-config", "--cflags", "--libs", "objectcache-model", "libcurl", PKG_CONFIG_PATH=str(found)
        )
        self.run_client(
            "c++",
            "-std=c++20",
            f'-DMODEL_FILE="{example}/model.xml"',
            example / "client.cpp",
            "-o",
            "todos",
            *shlex.split(flags),
        )
        server, url = self.serve(sys.executable, example / "server.py")

        def todos(method, code=0, **args):
            out, note = self.run_client(
                "./todos", url, method, json.dumps(args), code=code, LD_LIBRARY_PATH=str(found.parent), no_proxy="*"
            )
            return code or (json.loads(out), "cache" in note)

        todos("get", code=1, id=1)
        for owner in ("ann", "bob"):
            todos("add", owner=owner, text="shop")
            self.assertFalse(todos("list", owner=owner)[1])
        self.assertFalse(todos("get", id=1)[0]["done"])
        todos("finish", id=1)
        self.assertTrue(todos("get", id=1)[0]["done"])
        self.assertTrue(todos("list", owner="ann")[0][0]["done"])
        self.end(server)
        self.assertTrue(todos("list", owner="bob")[1])


if __name__ == "__main__":
    unittest.main()
