"""The text of an .efg file: its encoding, its tokens and its exact numbers."""

import codecs
import re
import reprlib
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from distteam.errors import InputError

Exact = int | Decimal | Fraction

STRING, LIST, WORD, STRAY, END = range(1, 6)
_STRING = r'"(?:[^"\\]++|\\.)*+"'
# A whole list in braces is one token: most lists repeat, and are then never looked into again.
_TOKEN = re.compile(rf'\s*+(?:({_STRING})|(\{{(?:[^"{{}}]++|{_STRING})*+\}})|([^\s"{{}}]++)|(.)|(\Z))', re.DOTALL)
_ITEM = re.compile(rf'{_STRING}|[^\s",]++', re.DOTALL)
_ESCAPE = re.compile(r'\\(["\\])')
_NUMBER = re.compile(r"[-+]?(?:(\d++)|(\d++/0*+[1-9]\d*+)|(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,3})?)", re.ASCII)
_MAX_DIGITS = 1000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
NOT_UTF8 = "is not UTF-8, so its labels were read as Windows-1252. If they look wrong, save it as UTF-8."


def decode(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be guessed. A guess can only affect labels."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text, guessed = data.decode(encoding or "utf-8", "replace" if encoding else "strict"), False
    except UnicodeDecodeError:
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def unquoted(string: str) -> str:
    return _ESCAPE.sub(r"\1", string[1:-1]) if "\\" in string else string[1:-1]


def parse_number(text: str) -> Exact | None:
    text = text.replace("\N{MINUS SIGN}", "-")
    if len(text) > _MAX_DIGITS or not (match := _NUMBER.fullmatch(text)):
        return None
    return int(text) if match[1] else Fraction(text) if match[2] else Decimal(text)


class Tokens:
    """A cursor. `kind`, `text` and `at` describe the token that comes next."""

    def __init__(self, name: str, source: str) -> None:
        self.name, self.source = name, source
        self._matches = _TOKEN.finditer(source)
        self.kind, self.text, self.at = STRAY, "", 0
        self.advance()

    def advance(self) -> str:
        """Move on, and return the token passed."""
        passed, match = self.text, next(self._matches)
        self.kind = kind = match.lastindex or END
        self.text, self.at = match[kind], match.start(kind)
        return passed

    def take(self, kind: int, expected: str) -> str:
        if self.kind != kind:
            raise self.unexpected(expected)
        return self.advance()

    def take_count(self, expected: str) -> int:
        if not (self.text.isdecimal() and len(self.text) < _MAX_DIGITS):
            raise self.unexpected(expected)
        return int(self.advance())

    def items(self, at: int, listed: str) -> Iterator[re.Match[str]]:
        """The strings and words of the list that starts at this offset. Commas only separate."""
        return _ITEM.finditer(self.source, at + 1, at + len(listed) - 1)

    def line(self, at: int) -> int:
        return self.source.count("\n", 0, at) + 1

    def fault(self, at: int, message: str) -> InputError:
        column = at - self.source.rfind("\n", 0, at)
        return InputError(f"{self.name}, line {self.line(at)}, column {column}: {message}")

    def unexpected(self, expected: str) -> InputError:
        if self.kind == END:
            return self.fault(len(self.source.rstrip()), f"the file ends too early; expected {expected}.")
        if self.text == '"':
            return self.fault(self.at, "this string is never closed. Look for a missing quote here or above.")
        if self.text == "{":
            return self.fault(self.at, "this list is never closed. Look for a missing } or quote in it.")
        return self.misplaced(self.at, self.text, expected)

    def misplaced(self, at: int, text: str, expected: str) -> InputError:
        advice = ""
        if text[0] in "\u201c\u201d\u201e\u2018\u2019'":
            advice = ' Strings take straight double quotes (").'
        elif (previous := self.source.rfind('"', 0, at)) >= 0:
            opening = self.source.rfind('"', 0, previous)
            if previous == at - 1 and opening >= 0 and "\n" in self.source[opening:previous]:
                advice = f" A quote may be missing on line {self.line(opening)}."
        return self.fault(at, f"expected {expected}, but found {reprlib.repr(text)}.{advice}")
