"""Building elements. They have no namespace until the document is put together."""

import json
import math
import re

from lxml import etree

from mdb.model.items import Ancillary
from mdb_xtce.vocabulary import BANNED_CHARACTERS, ESCAPED

Element = etree._Element
Value = str | float | bool | bytes

BANNED = re.compile(f"[{BANNED_CHARACTERS}]")
REPLACED = "mdb-replaced"  # marks an element that lost such a character, until that is reported

# One order that agrees with every sequence of the schema into which markup is inserted afterwards.
_SEQUENCE = """
    LocationInContainerInBits RepeatEntry IncludeCondition LongDescription AliasSet AncillaryDataSet Header
    TelemetryMetaData CommandMetaData ServiceSet SpaceSystem ParameterTypeSet ParameterSet ContainerSet MessageSet
    ArgumentTypeSet MetaCommandSet CommandContainerSet StreamSet AlgorithmSet BaseMetaCommand SystemName
    ValidityCondition PhysicalAddressSet TimeAssociation ParameterProperties ArgumentList CommandContainer
    TransmissionConstraintList DefaultSignificance ContextSignificanceList Interlock VerifierSet ParameterToSetList
    ParametersToSuspendAlarmsOnSet DefaultRateInStream RateInStreamSet BinaryEncoding EntryList BaseContainer UnitSet
    BinaryDataEncoding FloatDataEncoding IntegerDataEncoding StringDataEncoding Encoding ReferenceTime ToString
    ValidRange ValidRangeSet EnumerationList SizeRangeInCharacters DefaultAlarm ContextAlarmList
    ErrorDetectCorrect SizeInBits Variable FromBinaryTransformAlgorithm ToBinaryTransformAlgorithm DefaultCalibrator
    ContextCalibratorList AlarmConditions CustomAlarm StaticAlarmRanges ChangeAlarmRanges ChangePerSecondAlarmRanges
    AlarmMultiRanges EnumerationAlarmList StringAlarmList ContextMatch Calibrator AlgorithmText ExternalAlgorithmSet
    InputSet OutputSet TriggerSet
"""
_RANKS: dict[object, int] = {tag: rank for rank, tag in enumerate(_SEQUENCE.split())}
_ENTRY_RANKS = _RANKS | {"TimeAssociation": _RANKS["LongDescription"]}


def to_text(value: Value) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, bytes):
        return value.hex().upper()
    if isinstance(value, float) and not math.isfinite(value):
        return {"inf": "INF", "-inf": "-INF"}.get(str(value), "NaN")
    return repr(value)


def tag(name: str, /, *children: Element | None, text: Value | None = None, **attributes: Value | None) -> Element:
    """An element. Children and attributes that are `None` are left out."""
    texts = {}
    for key, value in attributes.items():
        if value is not None:
            texts[key] = value if type(value) is str else to_text(value)
    content = None if text is None else to_text(text)
    try:
        element = etree.Element(name, texts) if texts else etree.Element(name)
        if content is not None:
            element.text = content
    except ValueError:
        element = etree.Element(name, {key: BANNED.sub("\ufffd", value) for key, value in texts.items()})
        element.text = content and BANNED.sub("\ufffd", content)
        element.set(REPLACED, "")
    for child in children:
        if child is not None:
            element.append(child)
    return element


def listing(name: str, members: list[Element]) -> Element | None:
    """Returns a list element, or `None` if there are no members, since the schema bans empty lists."""
    return tag(name, *members) if members else None


def unless(value: Value | None, default: Value) -> Value | None:
    return None if value == default else value


def insert(parent: Element, child: Element) -> Element:
    """Adds a child where the schema has it, after any others of its kind."""
    ranks = _ENTRY_RANKS if str(parent.tag).endswith("Entry") else _RANKS
    rank = ranks.get(child.tag, len(ranks))
    for sibling in parent:
        if ranks.get(sibling.tag, len(ranks)) > rank:
            sibling.addprevious(child)
            return child
    parent.append(child)
    return child


def child_of(parent: Element, name: str) -> Element:
    """The first child with this tag, which is made if there is none."""
    found = next(parent.iterchildren(name), None)
    return insert(parent, tag(name)) if found is None else found


def add_ancillary(parent: Element, data: Ancillary) -> None:
    text, mime_type = data.text, data.mime_type
    if BANNED.search(text):
        text, mime_type = json.dumps(text), ESCAPED + mime_type
    element = tag(
        "AncillaryData", text=text or None, name=data.name, mimeType=mime_type or None, href=data.href or None
    )
    child_of(parent, "AncillaryDataSet").append(element)
