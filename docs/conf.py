"""The site: sphinx-build -W docs build/site"""

import re
from pathlib import Path

project = html_title = "jaxprev"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
napoleon_use_ivar = True


def _start_with_readme(app, name, source):
    """The README's links are relative to the folder above."""
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text(encoding="utf-8")
        moved = re.sub(r"\]\((?!https:|#)", "](../", readme).replace("](../docs/", "](")
        source[0] = moved + "\n" + source[0]


def setup(app):
    app.connect("source-read", _start_with_readme)
