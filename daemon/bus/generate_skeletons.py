"""Usage: generate_skeletons.py OUTPUT_FOLDER INTERFACE.xml...

Writes skeletons.hpp and skeletons.cpp. Each interface becomes an abstract class that holds its names and
signatures, and has one pure virtual function for each method and each property. The exception is the property
Version: its value is the highest N of any "since version N" in the interface's comments, or else 1.
"""

import re
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

NOTICE = "// Made by generate_skeletons.py. Change the files in dbus-interfaces/, not this one.\n"
PROPERTY_TYPES = {"s": "std::string", "u": "std::uint32_t"}
CONSTANT = "annotation[@name='org.freedesktop.DBus.Property.EmitsChangedSignal'][@value='const']"


@dataclass
class Code:
    """The C++ for one member or one interface."""

    declaration: str
    definition: str


def require(condition: bool, member: Element, rule: str) -> None:
    if not condition:
        raise ValueError(f"the {member.tag} {member.get('name')} {rule}")


def snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


def arguments(member: Element, direction: str = "in") -> list[tuple[str, str]]:
    chosen = [arg for arg in member.findall("arg") if arg.get("direction", "in") == direction]
    require(all(arg.get("type") and arg.get("name") for arg in chosen), member, "must type and name each argument")
    return [(arg.attrib["type"], arg.attrib["name"]) for arg in chosen]


def braced(pairs: list[tuple[str, str]]) -> str:
    return "{" + ", ".join(f'{{"{signature}", "{name}"}}' for signature, name in pairs) + "}"


def listed(members: list[Code]) -> str:
    return "{" + ",".join(f"\n        {each.definition}" for each in members) + "}"


def method_code(member: Element, skeleton: str) -> Code:
    name, inputs = member.attrib["name"], arguments(member)
    require(inputs[-1:] == [("a{sv}", "options")], member, "must end in the argument 'options' of type a{sv}")
    kind, more = ("AppHandler", ", cache::App& app") if inputs[0] == ("s", "token") else ("OpenHandler", "")
    handler = f"on_{snake_case(name)}"
    pointer = f"static_cast<{kind}>(&{skeleton}::{handler})"
    return Code(
        f"    virtual void {handler}(Incoming& incoming{more}) = 0;\n",
        f'{{"{name}", {braced(inputs)}, {braced(arguments(member, "out"))}, {pointer}}}',
    )


def signal_code(member: Element) -> Code:
    return Code("", f'{{"{member.attrib["name"]}", {braced(arguments(member))}}}')


def property_code(member: Element, version: int) -> Code:
    name, signature = member.attrib["name"], member.attrib["type"]
    require(member.get("access") == "read" and member.find(CONSTANT) is not None, member, "must be a constant")
    require(signature in PROPERTY_TYPES, member, f"must have one of the types {', '.join(PROPERTY_TYPES)}")
    if name == "Version":
        return Code("", f'{{"{name}", {version}U}}')
    return Code(
        f"    [[nodiscard]] virtual {PROPERTY_TYPES[signature]} {snake_case(name)}() const = 0;\n",
        f'{{"{name}", {snake_case(name)}()}}',
    )


def version_of(interface: Element) -> int:
    comments = " ".join(node.text or "" for node in interface.iter())
    return max(map(int, re.findall(r"[Ss]ince\s+version\s+(\d+)", comments)), default=1)


def interface_code(path: Path) -> Code:
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    [interface] = ElementTree.parse(path, parser).findall("interface")
    name = interface.attrib["name"]
    require(name == path.stem, interface, "must have the name of its file")
    skeleton = name.rpartition(".")[2] + "Skeleton"

    methods = [method_code(member, skeleton) for member in interface.findall("method")]
    signals = [signal_code(member) for member in interface.findall("signal")]
    properties = [property_code(member, version_of(interface)) for member in interface.findall("property")]
    return Code(
        f"class {skeleton} : public Skeleton {{\n"
        "    [[nodiscard]] wire::Interface interface() const final;\n"
        "    [[nodiscard]] std::vector<Method> methods() const final;\n\n"
        f"{''.join(each.declaration for each in methods + properties)}}};\n\n",
        f"wire::Interface {skeleton}::interface() const {{\n"
        f'    return {{"{name}", {{}}, {listed(signals)}, {listed(properties)}}};\n}}\n\n'
        f"std::vector<Skeleton::Method> {skeleton}::methods() const {{\n    return {listed(methods)};\n}}\n\n",
    )


def in_namespace(body: str) -> str:
    return f"\nnamespace objectcache::bus {{\n\n{body}}} // namespace objectcache::bus\n"


def main(folder: Path, paths: list[Path]) -> None:
    interfaces = []
    for path in paths:
        try:
            interfaces.append(interface_code(path))
        except (ElementTree.ParseError, KeyError, ValueError) as error:
            sys.exit(f"{path}: error: {error}")
    header = '#pragma once\n\n#include "bus/skeleton.hpp"\n' + in_namespace(
        "".join(i.declaration for i in interfaces)
    )
    source = '#include "bus/skeletons.hpp"\n' + in_namespace("".join(i.definition for i in interfaces))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "skeletons.hpp").write_text(NOTICE + header, encoding="utf-8")
    (folder / "skeletons.cpp").write_text(NOTICE + source, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(each) for each in sys.argv[2:]])
