"""The layout of a FIELDS instruction: its operands, its fields, and its plan."""

# PLAN, ROWS and AFTER are addresses; the last two are equal to PLAN where there is no plan.
ADVANCE, REACH, LENIENT, PLAN, ROWS, AFTER, HEADER = range(1, 8)
# A field is (offset, width, form, cell, mask).
FIELD = 5
# A step of the plan is (byte, left shift, right shift, mask, cell, form), or for a row of like fields, their count.
STEP = 6
