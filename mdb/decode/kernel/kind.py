"""What the word of a value on the stack, in a slot or in a computed cell means."""

NONE = 0  # no value; like Python's None, it can be tested and compared for equality
ERROR = 1  # no value, and whatever uses it has none
INT = 2
BOOL = 3
UINT = 4  # from 2**63 up
FLOAT = 5
HUGE = 6  # a float that stands for an integer beyond 64 bits, so its low digits are unknown
TEXT = 7  # the address of a length, a capacity, and a byte in each word
OBJECT = 8  # an index into the batch's Python objects

DYNAMIC = -1  # as an operand: the cell's flags hold the kind

TEXT_HEADER = 2
