"""The bus API as its installed XML describes it."""

from xml.etree import ElementTree

from sandbox import prefix

# A value for each argument that would reach the victim's data if anything could.
ARGUMENTS = {
    "id": "secret.id",
    "data": b"overwritten",
    "source": 0,
    "objects": [("secret.id", b"overwritten", {})],
    "changes": [("secret.id", b"overwritten", {})],
    "ids": ["secret.id"],
    "pattern": "secret",
    "tags": ["Secret"],
    "rule_options": {"objectValidFor": "-1"},
    "order": "match-count",
    "lease": 1,
    "url": "secret.id",
    "keep": "mine",
    "key": "task",
    "value": "secret",
    "level": 50,
    "set": "snapshot=secret",
    "name": "secret",
    "transfer": 1,
    "watch": 1,
    "hits": [("secret.id", 5)],
    "records": b"\x03new\x13\x09secret.id\0\0\x0a\0\0\0\0\0\0",
}


def installed_interfaces():
    files = (prefix() / "share/dbus-1/interfaces").glob("*.xml")
    return [ElementTree.parse(file).find("interface") for file in sorted(files)]
