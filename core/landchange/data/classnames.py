"""Classes as people name them."""

from __future__ import annotations

import re
import unicodedata

from ...io.legend import Legend


def class_code(text: str, legend: Legend) -> int | None:
    """Read a class typed as '2', '2.0', '2 Built' or 'built'; None if it is none of these."""
    text = _folded(text)
    if re.fullmatch(r"[+-]?\d{1,9}([.]\d*|,0{1,2})?(e[+]?0?\d)?", text, re.ASCII):
        number = float(text.replace(",", "."))
        return int(number) if number.is_integer() and abs(number) < 2**31 else None
    named = [code for code, name in legend.names.items() if _folded(name) == text]
    if len(named) == 1:
        return named[0]
    labelled = re.fullmatch(r"(?:class ?)?([+-]?\d{1,9})(?:[ :]+[^\W\d].*)?", text)
    return int(labelled[1]) if labelled else None


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-").split())
