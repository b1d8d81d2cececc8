"""Plain text for matplotlib and for LaTeX. Eb/N0 becomes mathematics, and nothing else in it is a command."""

import re

_EBN0 = "Eb/N0"
_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": r"\\{}",
    "µ": r"$\mu$",
    "°": r"$^\circ$",
    "∞": r"$\infty$",
    "…": r"\ldots{}",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
}


def mathtext(text: str) -> str | None:
    """For matplotlib; None where the text is to be drawn as it is."""
    return text.replace(_EBN0, "$E_b/N_0$") if _EBN0 in text and not re.search(r"[$\\]", text) else None


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text).replace(_EBN0, "$E_b/N_0$")
