"""Usage: bus_manual.py OUTPUT INTERFACE.xml...

Writes the man page of the bus API from the comments in the interface files.
"""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

HEAD = r""".TH ORG.OBJECTCACHE.CACHE1 5 2026-12-20 ObjectCache "D-Bus Interfaces"
.nh
.ad l
.SH NAME
org.objectcache.Cache1 \- the D-Bus API of the ObjectCache service
.SH DESCRIPTION
The service has the name
.B org.objectcache.Cache1
and the object
.BR /org/objectcache/Cache1 ,
on the system bus or a user's session bus.
An app registers once, keeps its token, and passes it as the first argument of each call.
Every call ends in a dictionary of options.
Unknown keys are ignored, and a known key of the wrong type is refused.
Where an option is an integer, any integer type will do.
.PP
.nf
set \-\- org.objectcache.Cache1 /org/objectcache/Cache1
busctl call "$@" org.objectcache.Cache1.Apps \e
    Register \(aqsa{sv}\(aq org.example.Reader 0
busctl call "$@" org.objectcache.Cache1.Objects \e
    Put \(aqssaya{sv}\(aq "$token" greeting 2 104 105 1 ttl u 60
.fi
.SH ERRORS
Each is
.B org.objectcache.Cache1.Error.
followed by
.BR NotFound ,
.BR AccessDenied ,
.BR InvalidArgument ,
.B TooLarge
(past a limit),
.BR NoSpace ,
.BR Offline ,
.B Conflict
or
.BR Failed ,
with a message that names the cause.
.SH LIMITS
For each user, 256 apps.
For each app: 1,000 rules of 4\ MiB in all, 1,024 leases held or waited for, 256 watches and 32 transfers at a time.
For each rule: a pattern of 8\ KiB, and 64 options whose names and values have 1\ KiB.
"""

FOOT = """.SH "SEE ALSO"
.BR objectcachectl (1),
.BR objectcached (8)
"""


def escape(text: str) -> str:
    text = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-").replace("^", r"\(ha")
    return r"\&" + text if text.startswith((".", "'")) else text


def prose(comment: str) -> str:
    """Blank lines separate paragraphs, and a line that starts with '* ' begins an item."""
    text = ""
    for paragraph in re.split(r"\n\s*\n", comment.strip()):
        lead, *items = re.split(r"\n\s*\* ", paragraph)
        text += f".PP\n{escape(lead)}\n" + "".join(f".IP \\(bu 2\n{escape(item)}\n" for item in items)
    return text.removeprefix(".PP\n")


def heading(member: ElementTree.Element) -> str:
    def arguments(direction: str) -> str:
        chosen = [arg for arg in member.findall("arg") if arg.get("direction", "in") == direction]
        return ", ".join(f"{arg.get('type')} \\fI{arg.get('name')}\\fR" for arg in chosen)

    name = f"\\fB{member.get('name')}\\fR"
    if member.tag == "property":
        return f"property {member.get('type')} {name}"
    results = f" \\(-> {arguments('out')}" if arguments("out") else ""
    return f"{'signal ' if member.tag == 'signal' else ''}{name}({arguments('in')}){results}"


def documented(parent: ElementTree.Element) -> list[tuple[ElementTree.Element, str]]:
    """Each child with the comment before it."""
    children = list(parent)
    return [(child, comment.text or "") for comment, child in zip(children[::2], children[1::2], strict=True)]


def section(path: str) -> str:
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    [(interface, introduction)] = documented(ElementTree.parse(path, parser).getroot())
    text = f".SH {interface.get('name')}\n{prose(introduction)}"
    for member, comment in documented(interface):
        text += f".PP\n{heading(member)}\n.RS 4\n{prose(comment)}.RE\n"
    return text


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(HEAD + "".join(map(section, sys.argv[2:])) + FOOT, encoding="utf-8")
