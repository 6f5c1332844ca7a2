"""Lowering descriptions, and the annotations of other formats."""

import functools

from mdb.common.speed import replace
from mdb.formats import AnnotationRole, annotation_role
from mdb.model.database import Database
from mdb.model.items import Alias, Ancillary, Annotation, Item
from mdb_xtce.ancillary.notes import PROSE, map_described_items
from mdb_xtce.ancillary.original_values import ItemT, as_ancillary, original_values
from mdb_xtce.conversion_report import ConversionReport
from mdb_xtce.standard_forms import clean, foreign, own


def lower_all_notes(database: Database, report: ConversionReport) -> Database:
    """Lowers the notes of all items but tables and events."""
    return map_described_items(database, lambda item, owner: lower_notes(item, report, owner))


@functools.lru_cache(256)  # many fields have the same notes
def _stored_notes(notes: tuple[Annotation, ...]) -> Ancillary:
    return as_ancillary(original_values("notes", {"annotations": notes}))


def lower_notes(item: ItemT, report: ConversionReport, owner: Item | None = None) -> ItemT:
    """Stores an item's annotations, and any description that has a character that XML bans."""
    if not (item.annotations or item.summary or item.description or item.aliases):
        return item
    notes = foreign(item.annotations)
    roles = [annotation_role(note) for note in notes]
    title = notes[roles.index(AnnotationRole.TITLE)].text if AnnotationRole.TITLE in roles else ""
    standard = replace(
        item,
        summary=clean(item.summary or title),
        description=clean(item.description),
        aliases=tuple(Alias(clean(alias.namespace), clean(alias.name)) for alias in item.aliases),
        annotations=own(item.annotations),
    )
    changed = [name for name in PROSE if getattr(standard, name) != getattr(item, name)]
    stored = [original_values(name, {name: getattr(item, name)}, getattr(standard, name)) for name in changed]
    if unseen := sorted({note.key for note, role in zip(notes, roles, strict=True) if role is None}):
        whose = f"{item.name}'s" if owner and item.name else "its"
        message = f"XTCE has no place for {whose} {', '.join(unseen)}, so other tools will not show that"
        report.emit("to-xtce-notes", owner or item, message)
    added = (*map(as_ancillary, stored), *([_stored_notes(notes)] if notes else ()))
    return replace(standard, ancillary=item.ancillary + added) if added else item
