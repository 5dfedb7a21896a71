"""Finding and checking a text file's encoding, a block at a time to bound memory."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

BLOCK = 2**22
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Signs that text in another code page was read as Windows-1252: an undefined character, a run of
# accents, a rare letter, a symbol inside a word, or an accented capital after a small letter.
_MISREAD = re.compile(
    r"\ufffd|[À-ÿ]{4}|[ŠŽŸƒ\u02c6\u02dc†‡‰¤¦¨¬¯\xb8]|[^\W\d][¡¢§©±³¶¿„\u2039\u203a][^\W\d]"
    r"|[£¥¹¼½¾\u201a][^\W\d]|[a-z][À-ÖØ-ÞŒ]"
)


def known_encoding(name: str, option: str) -> str:
    """Python's canonical name for an encoding. The error for an unknown one names `option`."""
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{option} {name!r} is not an encoding; try cp1252.") from None
    return codecs.lookup(name).name


def encoding_of(path: Path, given: str | None, option: str) -> tuple[str, list[str]]:
    """Return an encoding that decodes the whole file, and a note if it had to be guessed."""
    chosen = known_encoding(given, option) if given else _encoding_from_start(path)
    row = _first_bad_row(path, chosen or "utf-8")
    if row is None:
        return chosen or "utf-8", []
    if chosen:
        raise ValueError(
            f"Row {row} is not valid {chosen}. Name the file's encoding with {option}."
        )
    _check_windows_text(path, option)
    return "cp1252", [
        f"Row {row} is not UTF-8, so the file was read as Windows-1252. If labels look wrong, name "
        f"its encoding with {option}."
    ]


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(BLOCK), b"")


def lines(path: Path, encoding: str) -> Iterator[str]:
    """Yield the lines with their endings, less any byte-order mark or DOS end-of-file mark."""
    with path.open(encoding=encoding, newline="") as file:
        yield file.readline().lstrip("\ufeff").removesuffix("\x1a")
        for line in file:
            yield line.removesuffix("\x1a")


def _encoding_from_start(path: Path) -> str | None:
    """The encoding that the file's first bytes reveal, if any."""
    data = next(blocks(path), b"")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each Latin letter.
    start = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 8 * start[1 - offset :: 2].count(0):
            return encoding
    return None


def _first_bad_row(path: Path, encoding: str) -> int | None:
    decoder, done = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for block in blocks(path):
            _refuse_binary(decoder.decode(block))
            done += 1
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        earlier = sum(block.count(b"\n") for block in islice(blocks(path), done))
        in_block = getattr(error, "object", b"").count(b"\n", 0, getattr(error, "start", 0))
        return earlier + in_block + 1
    return None


def _refuse_binary(text: str) -> None:
    if "\0" in text:
        raise ValueError(
            "This is not a text file, nor another kind that can be read. Save it as CSV."
        )


def _check_windows_text(path: Path, option: str) -> None:
    """Raise if the file looks garbled when it is read as Windows-1252."""
    for block in blocks(path):
        _refuse_binary(block.decode("latin-1"))
    with path.open(encoding="cp1252", errors="replace") as file:
        for row, line in enumerate(file, 1):
            if not line.isascii() and (garbled := _MISREAD.search(line)):
                column = len(re.findall("[,;\t]", line[: garbled.start()])) + 1
                shown = line[max(garbled.start() - 8, 0) : garbled.end() + 8].rstrip("\n")
                raise ValueError(
                    "The file's encoding is unclear: it is not UTF-8, and in Windows-1252 row "
                    f"{row}, column {column} reads {shown!r}. Name it with {option}, such as "
                    "cp1250, cp1251, cp1252 or mac-roman."
                )
