"""Our words and the user's as HTML for a notebook, in which text stays text."""

import html
import re
from typing import Any


def escaped(text: str) -> str:
    """Return text as HTML, with the subscripts of m_l and m_s."""
    text = re.sub(r"\bm_([ls])\b", r"m<sub>\1</sub>", html.escape(text))
    # Notebooks hand all HTML to MathJax, which would read a name between two $ as a formula.
    return text.replace("$", "<span>$</span>")


def block(markup: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


class Paragraphs(str):
    """A `str` that a notebook or IPython shows as it reads, without quotes and escapes."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        paragraphs = (escaped(each).replace("\n", "<br>") for each in self.split("\n\n"))
        return block("".join(f"<p>{each}</p>" for each in paragraphs))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
