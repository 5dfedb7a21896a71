"""From a text file's bytes to its text."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages tend to look like when read as Windows-1252: a run of accents, a rare
# letter, a symbol inside a word, or a capital after a small letter.
_MISREAD = re.compile(
    r"[À-ÿ]{4}|[ŠŽŸƒ\u02c6\u02dc†‡‰¤¦¨¬¯\xb8]|[^\W\d][¡¢§©±³¶¿„\u2039\u203a][^\W\d]"
    r"|[£¥¹¼½¾\u201a][^\W\d]|[a-z][À-ÖØ-ÞŒ]"
)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed."""
    chosen = encoding or _marked(data)
    try:
        text, notes = data.decode(chosen or "utf-8"), []
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not an encoding; try cp1252.") from None
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        if chosen:
            raise ValueError(
                f"Row {row} is not valid {chosen}. Name the file's encoding with --encoding."
            ) from None
        text, notes = _as_windows_text(data), [
            f"Row {row} is not UTF-8, so the file was read as Windows-1252. If labels look "
            "wrong, name its encoding with --encoding."
        ]  # fmt: skip
    if "\0" in text:
        raise ValueError(
            "This is not a text file, nor another kind that can be read. Save it as CSV."
        )
    return text.lstrip("\ufeff").removesuffix("\x1a"), notes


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


def _as_windows_text(data: bytes) -> str:
    text = data.decode("cp1252", errors="replace")
    doubt = None if "\0" in text else re.search("\ufffd", text) or _MISREAD.search(text)
    if doubt:
        start = max(text.rfind(end, 0, doubt.start()) for end in "\r\n") + 1
        row = len(text[:start].splitlines()) + 1
        column = len(re.findall("[,;\t]", text[start : doubt.start()])) + 1
        shown = text[max(doubt.start() - 8, start) : doubt.end() + 8].splitlines()[0]
        raise ValueError(
            f"The file's encoding is unclear: it is not UTF-8, and in Windows-1252 row {row}, "
            f"column {column} reads {shown!r}. Name it with --encoding, such as cp1250, cp1251, "
            "cp1252 or mac-roman."
        )
    return text
