"""Random documents, made by walking an official schema."""

import functools
import random

from lxml import etree

from mdb_xtce.schema import schema_document
from tests.xtce.documents import container, entry, system

_TEXTS = {
    "boolean": ["true", "false"],
    "double": ["0.5", "2", "-3"],
    "decimal": ["0.5", "2"],
    "hexBinary": ["0A", "1B2C"],
    "duration": ["PT1.5S", "PT2M"],
    "date": ["2020-02-03"],
    "dateTime": ["2020-02-03T04:05:06Z"],
    "anyURI": ["notes.txt"],
    "BinaryType": ["0b11"],
    "OctalType": ["0o7"],
    "HexadecimalType": ["0x10"],
    "ByteOrderArbitraryType": ["0,1"],
}
_NUMBERS = ("long", "int", "integer", "unsignedShort", "positiveInteger", "nonNegativeInteger")
# Each reference names something in `_SURROUNDINGS`.
_TARGETS = {"containerRef": "C", "triggerContainer": "C", "metaCommandRef": "M", "MetaCommandRef": "M"}
_TARGETS |= dict.fromkeys(("parameterRef", "outputParameterRef"), "p")
_TARGETS |= dict.fromkeys(("argumentRef", "argumentName"), "a")
_TARGETS |= dict.fromkeys(("parameterTypeRef", "argumentTypeRef", "typeRef", "arrayTypeRef", "baseType"), "t")
_SURROUNDINGS = {
    "types": '<IntegerParameterType name="t"><IntegerDataEncoding/></IntegerParameterType>',
    "parameters": '<Parameter name="p" parameterTypeRef="t"/>',
    "containers": container("C", entry("p")),
    "commanding": '<ArgumentTypeSet><IntegerArgumentType name="t"><IntegerDataEncoding/></IntegerArgumentType>'
    '</ArgumentTypeSet><MetaCommandSet><MetaCommand name="M"><ArgumentList><Argument name="a" argumentTypeRef="t"/>'
    "</ArgumentList></MetaCommand></MetaCommandSet>",
}
_DEPTH = 11


def _kind(node):
    return etree.QName(node).localname


@functools.cache
def _definitions(version):
    return {node.get("name"): node for node in schema_document(version) if node.get("name")}


def generate(version, seed):
    generator = _Generator(version, seed)
    inner = generator.element(_definitions(version)["SpaceSystem"], 0)
    return system(**_SURROUNDINGS, more=etree.tostring(inner, encoding="unicode"), version=version)


class _Generator:
    def __init__(self, version, seed):
        self.definitions = _definitions(version)
        self.random = random.Random(seed)
        self.names = 0

    def element(self, declaration, depth):
        element = etree.Element(declaration.get("name"))
        self.content(element, declaration.get("type"), depth)
        for part in declaration:
            self.fill(element, part, depth)
        element.text = declaration.get("fixed", element.text)
        return element

    def content(self, element, type_name, depth):
        definition = self.definitions.get((type_name or "").removeprefix("xtce:"))
        if definition is not None and _kind(definition) == "complexType":
            self.fill(element, definition, depth)
        elif type_name:
            element.text = _TARGETS.get(element.tag) or self.text(type_name)

    def fill(self, element, part, depth):
        kind = _kind(part)
        if kind == "attribute":
            self.attribute(element, part)
        elif kind == "simpleType":
            element.text = self.simple(part)
        elif kind in ("element", "sequence", "choice"):
            for _ in range(self.count(part, depth)):
                self.particle(element, part, depth)
        elif kind != "key":
            if kind == "extension":
                self.content(element, part.get("base"), depth)
            for child in part:
                self.fill(element, child, depth)

    def particle(self, element, part, depth):
        if _kind(part) == "element":
            if part.get("name"):  # the only reference is to a nested SpaceSystem
                element.append(self.element(part, depth + 1))
            return
        children = list(part)
        if _kind(part) == "choice":
            children = [children[0] if depth > _DEPTH else self.random.choice(children)]
        for child in children:
            self.fill(element, child, depth)

    def count(self, part, depth):
        least = int(part.get("minOccurs", "1"))
        if depth > _DEPTH or self.random.random() > (0.9 if depth < 2 else 0.5):
            return least
        return max(least, 1) + (self.random.randrange(3) if part.get("maxOccurs") == "unbounded" else 0)

    def attribute(self, element, part):
        name = part.get("name")
        if name and (part.get("use") == "required" or self.random.random() < 0.3):
            text = self.text(part.get("type", "string")) if len(part) == 0 else self.simple(part[0])
            element.set(name, _TARGETS.get(name, text))

    def text(self, type_name):
        name = type_name.removeprefix("xtce:")
        if name in _TEXTS:
            return self.random.choice(_TEXTS[name])
        if name == "NameType":
            self.names += 1
            return f"n{self.names}"
        if name in self.definitions:
            return self.simple(self.definitions[name])
        return self.random.choice(["8", "16"] if name in _NUMBERS else ["3", "4"])

    def simple(self, definition):
        [rule] = definition
        if _kind(rule) == "union":
            member = self.random.choice([*rule.get("memberTypes", "").split(), *rule])
            return self.text(member) if isinstance(member, str) else self.simple(member)
        words = [facet.get("value") for facet in rule if _kind(facet) == "enumeration"]
        return self.random.choice(words) if words else self.text(rule.get("base"))
