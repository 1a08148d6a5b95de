"""Text files as editors and spreadsheets save them."""

import codecs
import re
import stat
from pathlib import Path
from typing import NamedTuple

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile(r"(?<!\r)\r+\n|\r")  # looking behind keeps a long run of returns quick
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\u00ad]")
_BLANK = re.compile("[\x0b\x0c\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # pasted along from a Markdown page
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


class Text(NamedTuple):
    text: str
    legacy_lines: frozenset[int] = frozenset()  # lines that were not UTF-8, and were read as Windows-1252


def file_size(path: Path, limit: int) -> int:
    """The size of a regular file of at most `limit` bytes. Raises ValueError with the cause."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise ValueError("no such file") from None
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("is a folder, not a file" if path.is_dir() else "is not a regular file")
    if status.st_size > limit:
        raise ValueError(f"has {status.st_size:,} bytes, and the limit is {limit:,}")
    return status.st_size


def read_text(path: Path, limit: int) -> Text:
    """A file's text, with plain spaces and line ends. Raises ValueError with the cause."""
    file_size(path, limit)
    try:
        text, legacy_lines = _decode(path.read_bytes())
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError("is a binary file, not plain text")
    if text.startswith("{\\rtf"):
        raise ValueError("is rich text (RTF); save it as plain text")
    text = _CODE_FENCE.sub("", _INVISIBLE.sub("", _LINE_END.sub("\n", text)))
    return Text(_CONTROL.sub("\ufffd", _BLANK.sub(" ", text)), legacy_lines)


def _decode(data: bytes) -> Text:
    if encoding := _wide_encoding(data):
        try:
            return Text(data.decode(encoding))
        except UnicodeDecodeError:
            raise ValueError(f"is binary, or damaged {encoding.upper()}; save it as UTF-8 text") from None
    try:
        return Text(data.decode())
    except UnicodeDecodeError:
        pass
    # Line by line, so that one comment from an old editor does not garble a "π" elsewhere.
    lines, legacy_lines = [], []
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", errors="replace"))
            legacy_lines.append(number)
    return Text("".join(lines), frozenset(legacy_lines))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
