"""A text file's encoding, checked a block at a time."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

BLOCK = 2**22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages tend to look like when read as Windows-1252: no character, a run of accents,
# a rare letter, a symbol inside a word, or a capital after a small letter.
_MISREAD = re.compile(
    r"\ufffd|[À-ÿ]{4}|[ŠŽŸƒ\u02c6\u02dc†‡‰¤¦¨¬¯\xb8]|[^\W\d][¡¢§©±³¶¿„\u2039\u203a][^\W\d]"
    r"|[£¥¹¼½¾\u201a][^\W\d]|[a-z][À-ÖØ-ÞŒ]"
)


def known_encoding(name: str, option: str) -> str:
    """Python's own name for it. `option` is how the user gave it."""
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{option} {name!r} is not an encoding; try cp1252.") from None
    return codecs.lookup(name).name


def encoding_of(path: Path, given: str | None, option: str) -> tuple[str, list[str]]:
    """An encoding in which the whole file is text, and a note if it had to be assumed."""
    chosen = known_encoding(given, option) if given else _marked(next(blocks(path), b""))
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
    """With their endings, and without a byte-order or end-of-file mark."""
    with path.open(encoding=encoding, newline="") as file:
        yield file.readline().lstrip("\ufeff").removesuffix("\x1a")
        for line in file:
            yield line.removesuffix("\x1a")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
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
        before = sum(
            block.count(b"\n") for _, block in zip(range(done), blocks(path), strict=False)
        )
        return (
            before + getattr(error, "object", b"").count(b"\n", 0, getattr(error, "start", 0)) + 1
        )
    return None


def _refuse_binary(text: str) -> None:
    if "\0" in text:
        raise ValueError(
            "This is not a text file, nor another kind that can be read. Save it as CSV."
        )


def _check_windows_text(path: Path, option: str) -> None:
    for block in blocks(path):
        _refuse_binary(block.decode("latin-1"))
    with path.open(encoding="cp1252", errors="replace") as file:
        for row, line in enumerate(file, 1):
            if not line.isascii() and (doubt := _MISREAD.search(line)):
                column = len(re.findall("[,;\t]", line[: doubt.start()])) + 1
                shown = line[max(doubt.start() - 8, 0) : doubt.end() + 8].rstrip("\n")
                raise ValueError(
                    "The file's encoding is unclear: it is not UTF-8, and in Windows-1252 row "
                    f"{row}, column {column} reads {shown!r}. Name it with {option}, such as "
                    "cp1250, cp1251, cp1252 or mac-roman."
                )
