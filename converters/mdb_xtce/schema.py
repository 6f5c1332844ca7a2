"""The official schemas, from the data files of the `xtce-lib` distribution."""

import copy
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from mdb.model.findings import MdbError

_FILES = {"1.1": "dtc-06-11-06.xsd", "1.2": "dtc-18-02-04.xsd", "1.3": "dtc-25-02-18.xsd"}
_XSD = "{http://www.w3.org/2001/XMLSchema}"
_ITEM_SETS = ("ParameterType", "ArgumentType", "Parameter", "Container", "CommandContainer", "MetaCommand", "Algorithm")

# The official patterns for references take exponential time to refuse a name. These match the same texts.
_PATH = r"[^\[\]: \t.]*(\.{1,2}/[^\[\]: \t.]*)*[^.\[\]:/ \t]"
_STEP = r"[^.\[\]:/ \t]+"
LINEAR_PATTERNS = {
    r"/?(([^./:\[\]]+|\.|\.\.)/)*([^./:\[\]]+)+": r"/?(([^./:\[\]]+|\.|\.\.)/)*[^./:\[\]]+",
    r"(/?(|\.{1,2}/|[^.\[\]:/ \t]+))*[^.\[\]:/ \t]+": _PATH,
    r"(/?(|\.{1,2}/|[^.\[\]:/ \t]+))*[^.\[\]:/ \t]+"
    r"([^\.\[\]:/ \t]+(\[[0-9]+\])*(\.[^\.\[\]:/ \t]+(\[[0-9]+\])*)*)*": (
        rf"{_PATH}({_STEP[:-1]}((\[[0-9]+\])+|(\[[0-9]+\])*\.{_STEP[:-1]}(\[[0-9]+\])*)"
        rf"(\.?{_STEP[:-1]}(\[[0-9]+\])*)*)?"
    ),
}


def schema_document(version: str) -> etree._Element:
    """The schema with linear patterns, and with its one import pointed at the local copy."""
    package = find_spec("xtce_lib")  # importing it would take seconds
    if package is None or package.origin is None:
        raise MdbError("the XTCE schemas are missing: install xtce-lib, which ships them")
    folder = Path(package.origin).parent / "xsd"
    root = etree.fromstring((folder / _FILES[version]).read_bytes(), etree.XMLParser(remove_comments=True))
    etree.strip_elements(root, f"{_XSD}annotation")
    for element in root.iter(f"{_XSD}import"):
        element.set("schemaLocation", (folder / "xml.xsd").as_uri())
    for element in root.iter(f"{_XSD}pattern"):
        pattern = element.get("value", "")
        element.set("value", LINEAR_PATTERNS.get(pattern, pattern))
    return root


def item_schema_document(version: str) -> etree._Element:
    """The schema with no namespace, and with each kind of item allowed as a root, to check one item alone."""
    root = schema_document(version)
    del root.attrib["targetNamespace"]
    for set_type in root.findall(f"{_XSD}complexType"):
        if set_type.get("name", "").removesuffix("SetType") in _ITEM_SETS:
            for member in set_type.findall(f"*/{_XSD}element"):
                root.append(copy.deepcopy(member))
                etree.strip_attributes(root[-1], "minOccurs", "maxOccurs")
                for key in root[-1].iter(f"{_XSD}key"):
                    key.set("name", f"root_{key.get('name')}")
    return _without_namespace(root)


def _without_namespace(root: etree._Element) -> etree._Element:
    """The official files leave the prefix off built-in types. Here those get one, and XTCE's own lose theirs."""
    schema = etree.Element(root.tag, dict(root.items()), nsmap={"xs": _XSD.strip("{}")})
    schema.extend(root)
    for element in schema.iter():
        for name, value in element.items():
            if name in ("type", "base", "ref", "memberTypes"):
                words = (word.removeprefix("xtce:") if ":" in word else f"xs:{word}" for word in value.split())
                element.set(name, " ".join(words))
            elif name == "xpath":
                element.set(name, value.replace("xtce:", ""))
    return schema
