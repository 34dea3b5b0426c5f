"""XML in any encoding."""

import re
from xml.etree import ElementTree
from xml.parsers import expat

from vemqp.errors import MeshError
from vemqp.files.decoding import decoded
from vemqp.files.mesh_formats.contents import LineError


def parsed(markup: bytes) -> ElementTree.Element:
    """The root of the document."""
    declared = re.match(rb"""\s*<\?xml[^<>]*encoding=["']([\w.-]+)""", markup)
    text = decoded(markup, declared[1].decode() if declared else None)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if re.search(r"(?i)<!ENTITY", text):
        raise MeshError("it declares XML entities, which are not read")
    # The text is decoded already, and a declaration is allowed only at the very start.
    text = re.sub(r"(?i)<\?xml\s[^<>\n]*\?>", "", text, count=1)
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        cause = f"the XML is truncated or damaged: {expat.ErrorString(error.code)}"
        raise LineError(error.position[0], cause) from None
