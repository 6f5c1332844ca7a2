"""From lines to statements, and from words to values."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mdb.formats.toolkit import Fault, Report, quoted
from mdb.model import IntegerEncoding, IntegerForm, Source
from mdb_cosmos.reader.erb import Line
from mdb_cosmos.vocabulary import LARGEST_FLOATS, WORD_BITS, Quoted, split_words

_INTEGER = re.compile(r"[-+]?(?:[0-9]{1,300}|0[xX][0-9a-fA-F]{1,250})")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_HEX_BYTES = re.compile(r"0[xX][0-9a-fA-F]*")


def integer_bounds(kind: str, bits: int) -> tuple[int, int]:
    """The least and the greatest value of an INT or a UINT."""
    form = IntegerForm.TWOS_COMPLEMENT if kind == "INT" else IntegerForm.UNSIGNED
    return IntegerEncoding(bits=bits, form=form).bounds


_NAMED_VALUES: dict[str, int | float] = {
    "POS_INFINITY": math.inf,
    "NEG_INFINITY": -math.inf,
    **{f"MAX_FLOAT{bits}": largest for bits, largest in LARGEST_FLOATS.items()},
    **{f"MIN_FLOAT{bits}": -largest for bits, largest in LARGEST_FLOATS.items()},
    **{
        f"{end}_{kind}{bits}": bound
        for kind in ("INT", "UINT")
        for bits in WORD_BITS
        for end, bound in zip(("MIN", "MAX"), integer_bounds(kind, bits), strict=True)
    },
}


class Statement(NamedTuple):
    """A keyword with its words. A generic conversion is one statement, with its lines in `code`."""

    keyword: str
    words: list[str]
    source: Source
    failed: bool = False  # an ERB tag in it failed
    code: str | None = None

    def require(self, least: int, most: int | None = None) -> None:
        """Raises a `Fault` unless the statement has this many words after its keyword."""
        if len(self.words) < least:
            raise syntax_fault(f"{self.keyword} needs {least} words after it, but has {len(self.words)}")
        if most is not None and len(self.words) > most:
            message = f"{self.keyword} takes at most {most} words after it, but has {len(self.words)}"
            raise syntax_fault(message, "put a description in quotes")

    @property
    def text(self) -> str:
        """The statement as one line."""
        return " ".join([self.keyword, *map(_as_written, self.words)]).replace("\n", " ")


def _as_written(word: str) -> str:
    quote = "'" if '"' in word else '"'
    return f"{quote}{word}{quote}" if isinstance(word, Quoted) else word


def syntax_fault(message: str, advice: str = "correct the line") -> Fault:
    """The fault of a line that cannot be read."""
    return Fault("cosmos-bad-line", message, advice)


def statements_of(lines: Iterable[Line], report: Report) -> Iterator[Statement]:
    """Joins continued lines, and skips comments."""
    remaining = iter(lines)
    for line in remaining:
        text, source, failed = _joined(line, remaining, report)
        keyword, *words = split_words(text) or [""]
        keyword = keyword.upper()
        if keyword.startswith("GENERIC_") and keyword.endswith("_START"):
            yield _with_code(Statement(keyword, words, source, failed), remaining)
        elif keyword or failed:
            yield Statement(keyword, words, source, failed)


def _joined(first: Line, remaining: Iterator[Line], report: Report) -> Line:
    parts, text, failed = [], first.text.strip(), first.failed
    while text.endswith(("&", "\\", "+")):
        joins_text = text[-1] != "&"
        usable = (line for line in remaining if not (joins_text and line.text.lstrip().startswith("#")))
        following = next((line for line in usable if line.text.strip() or line.failed), None)
        if following is None:
            text = text[:-1]
            break
        if first.text.lstrip().startswith("#") and not following.text.lstrip().startswith("#"):
            message = f"COSMOS reads this line as part of the comment before it, which ends in {text[-1]}"
            report.warning("cosmos-doubtful", following.source, message, "change the end of the comment")
        # The closing quote of one line and the opening quote of the next are dropped.
        parts.append(text[:-1].rstrip()[:-1] + "\n" * (text[-1] == "+") if joins_text else text[:-1])
        text, failed = following.text.strip()[joins_text:], failed or following.failed
    return Line("".join([*parts, text]), first.source, failed)


def _with_code(start: Statement, remaining: Iterator[Line]) -> Statement:
    code, failed = list[str](), start.failed
    for line in remaining:
        if "".join(line.text.upper().split()[:1]) in ("GENERIC_READ_CONVERSION_END", "GENERIC_WRITE_CONVERSION_END"):
            return start._replace(code="\n".join(code), failed=failed)
        code.append(line.text)
        failed |= line.failed
    return start


def choice(word: str, allowed: Iterable[str]) -> str:
    """The word in upper case, if it is one of those allowed."""
    if word.upper() not in allowed:
        raise syntax_fault(f"{quoted(word)} is not one of {', '.join(allowed)}")
    return word.upper()


def size(word: str) -> int:
    """An offset or a size."""
    if re.fullmatch(r"[-+]?0+[1-9][0-9]*", word):
        message = f"{quoted(word)} is octal in COSMOS's Ruby library, and refused by its Python library"
        raise syntax_fault(message, "remove the leading zero")
    value = number(word)
    if not isinstance(value, int) or abs(value) >= 2**31:
        raise syntax_fault(f"{quoted(word)} is not a usable number of bits")
    return value


def number(word: str, kind: str = "", bits: int = 0) -> int | float:
    """A value. `MIN` and `MAX` are those of this type and size."""
    name = word.strip().upper()
    if _INTEGER.fullmatch(name):
        return int(name, 16 if "X" in name else 10)
    if _FLOAT.fullmatch(name):
        return float(name)
    if name in ("MIN", "MAX") and kind in ("INT", "UINT") and 0 < bits <= 1000:
        return integer_bounds(kind, bits)[name == "MAX"]
    if name in ("MIN", "MAX") and kind == "FLOAT":
        name += f"_FLOAT{bits}"
    if name not in _NAMED_VALUES:
        raise syntax_fault(f"{quoted(word)} is not a number")
    return _NAMED_VALUES[name]


def text_or_bytes(word: str) -> str | bytes:
    """The value of a STRING or BLOCK. Hexadecimal without quotes is bytes."""
    if isinstance(word, Quoted) or not _HEX_BYTES.fullmatch(word):
        return str(word)
    return bytes.fromhex(word[2:].zfill(len(word) - 2 + len(word) % 2))
