"""The plan that reads a run of fields without checks; see `mdb.decode.kernel.fields`."""

from typing import NamedTuple

from mdb.decode.kernel import op

_SHORTEST_ROW = 8


class Field(NamedTuple):
    offset: int
    width: int
    form: int
    cell: int
    mask: int


def plan_run(fields: list[Field]) -> list[list[int]]:
    """The words of the plan's four lists; none if a field does not lie in one word."""
    groups: list[list[Field]] = []
    for field in fields:
        if field.form == op.SKIPPED:
            continue
        if field.offset % 8 + field.width > 64:
            return [[], [], [], []]
        if groups and _continues(groups[-1][-1], field):
            groups[-1].append(field)
        else:
            groups.append([field])
    words, singles, others, rows = plan = [list[int]() for _ in range(4)]
    for group in groups:
        if len(group) >= _SHORTEST_ROW:
            rows += _step(group[0], len(group))
            continue
        for field in group:
            steps = singles if field.form & op.SINGLE else others if field.form & ~op.SIGNED else words
            steps += _step(field, field.form)
    return plan


def _continues(last: Field, field: Field) -> bool:
    offset, width, form, cell, mask = last
    plain = mask == -1 and width % 8 == 0 and form in (0, op.SIGNED)
    return plain and field == (offset + width, width, form, cell + 1, mask)


def _step(field: Field, last_word: int) -> tuple[int, ...]:
    """The left shift brings the field to the word's top; the right shift, which copies the sign, brings it down."""
    byte, skip = divmod(field.offset, 8)
    left = 64 - field.width - skip if field.form & op.LITTLE else skip
    dropped = (field.mask & -field.mask).bit_length() - 1
    whole = field.form & op.SIGNED or field.width == 64
    mask = field.mask >> dropped if whole or field.mask != -1 else (1 << field.width) - 1
    return byte, left, 64 - field.width + dropped, mask, field.cell, last_word
