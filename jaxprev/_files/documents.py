"""A table with its paragraphs, as HTML or Markdown. Every text is escaped, so labels stay text."""

import html
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .cells import escaped

_STYLE = """
body { font: 16px/1.5 Georgia, serif; max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.2em } h2 { font-size: 1em; margin: 1.6em 0 0.3em } p, ul { margin: 0 }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: lining-nums }
th, td { padding: 0.2em 0.8em; text-align: right; white-space: nowrap }
thead th { border-bottom: 1px solid; vertical-align: bottom; white-space: normal }
.words { text-align: left; white-space: normal } .under { padding-left: 2em }
tbody th { padding-top: 0.6em }
"""
# These can start markup, an entity, mathematics or a link anywhere in a line.
_MARKUP = re.compile(r"[\\`*_\[\]<>|~&$@#]|:(?=//)|(?<=www)\.")


class Document(NamedTuple):
    """A titled table, and sections of text below it.

    Attributes:
        blocks: the table's rows, under each heading. The heading "" is not shown.
        words: the positions of the columns that hold words, and not numbers.
        sections: under each title, a paragraph or a list.
    """

    title: str
    header: Sequence[str]
    blocks: dict[str, list[Sequence[str]]]
    words: set[int]
    sections: dict[str, str | list[str]]


def as_html(document: Document) -> str:
    def text(raw: str) -> str:
        return html.escape(escaped(raw))

    def row(cells: Sequence[str], tag: str, under: bool = False) -> str:
        kinds = [' class="words"' if k in document.words else "" for k in range(len(cells))]
        kinds[0] = ' class="words under"' if under else kinds[0]
        pairs = zip(kinds, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text(x)}</{tag}>" for kind, x in pairs) + "</tr>"

    title, width = text(document.title), len(document.header)
    lines = ['<!doctype html>\n<html lang="en">\n<meta charset="utf-8">']
    lines += [f"<title>{title}</title>", f"<style>{_STYLE}</style>", f"<h1>{title}</h1>"]
    lines += ["<table>", f"<thead>{row(document.header, 'th')}</thead>", "<tbody>"]
    for heading, rows in document.blocks.items():
        if heading:
            lines.append(f'<tr><th class="words" colspan="{width}">{text(heading)}</th></tr>')
        lines += [row(cells, "td", bool(heading)) for cells in rows]
    lines.append("</tbody>\n</table>")
    for name, body in document.sections.items():
        lines.append(f"<h2>{text(name)}</h2>")
        if isinstance(body, str):
            lines.append(f"<p>{text(body)}</p>")
        else:
            lines += ["<ul>", *(f"<li>{text(x)}</li>" for x in body), "</ul>"]
    return "\n".join([*lines, "</html>\n"])


def as_markdown(document: Document) -> str:
    def text(raw: str) -> str:
        return _MARKUP.sub(r"\\\g<0>", escaped(raw).strip())

    def row(cells: Sequence[str]) -> str:
        return "| " + " | ".join([*cells, *[""] * (len(document.header) - len(cells))]) + " |"

    rule = [":--" if k in document.words else "--:" for k in range(len(document.header))]
    lines = [f"# {text(document.title)}", "", row(list(map(text, document.header))), row(rule)]
    for heading, rows in document.blocks.items():
        lines += [row([f"**{text(heading)}**"])] if heading else []
        lines += [row(list(map(text, cells))) for cells in rows]
    for name, body in document.sections.items():
        lines += ["", f"## {text(name)}", ""]
        lines += [text(body)] if isinstance(body, str) else [f"- {text(x)}" for x in body]
    return "\n".join(lines) + "\n"


FORMATS: dict[str, Callable[[Document], str]] = {".html": as_html, ".md": as_markdown}
