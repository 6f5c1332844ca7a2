"""The layout of a FIELDS instruction: its operands, its fields, and its plan."""

# The plan has four lists, which may all be empty: big-endian whole words, 32-bit floats, other lone fields,
# and rows of like fields. The operands from PLAN on are the addresses where they begin, and that of the end.
ADVANCE, REACH, LENIENT, PLAN, SINGLES, OTHERS, ROWS, AFTER, HEADER = range(1, 10)
# A field is (offset, width, form, cell, mask).
FIELD = 5
# A step of the plan is (byte, left shift, right shift, mask, cell, form); a row has its count in place of the form.
STEP = 6
