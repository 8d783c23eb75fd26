"""Sort a fit's saved warnings into doubts, plain statements and details, with words in place of keys."""

import re
from collections.abc import Mapping, Sequence

from .wording import CUT_SHORT, beyond_the_horizon, listed, the

_STATEMENT = re.compile(r"The model moves by |\d+ dates? ha(s|ve) ")
_TRADE_OFF = re.compile(r"The fit barely (changes if|depends on) ")
_LOOSE = re.compile(r"The data do not identify ")
_AT_AN_EDGE = re.compile(r"(\S+) is at the edge of its range")
_DEFAULT = re.compile(r"The (population|start date), (.*), is the model's default\. .* (--set \w+=)\.")
_PLAINER = {
    r"The values are the best for kinks smoothed .*": (
        "The values are approximate: the fit settled only with the model's sharp corners rounded off."
    ),
    r"(, and so no proportional residual)?\. The weight there is zero": ", and cannot count in the fit",
}


def cautions(warnings: Sequence[str], labels: Mapping[str, str], loose: Sequence[str]) -> list[str]:
    """`labels` are by fitted name, and `loose` names those that are not identified."""
    folded = (_STATEMENT, _TRADE_OFF, _LOOSE, _AT_AN_EDGE, _DEFAULT)
    own = [text for text in warnings if CUT_SHORT in text or beyond_the_horizon(text)]
    said = [_plain(text) for text in own if not any(kind.match(text) for kind in folded)]
    if defaults := [found for text in warnings if (found := _DEFAULT.match(text))]:
        what = " and ".join(f"the {found[1]}, {found[2]}," for found in defaults)
        verb = "is the model's default" if len(defaults) == 1 else "are the model's defaults"
        said.append(f"T{what[1:]} {verb}. For your own, give {listed([found[3] for found in defaults])}.")
    if loose:
        names = "values" if 1 < len(loose) == len(labels) else listed([labels[name] for name in loose])
        edges = [the(labels.get(found[1], found[1])) for text in warnings if (found := _AT_AN_EDGE.match(text))]
        edge = f" The fit takes {listed(edges)} to the edge of what is possible." * bool(edges)
        them = "it" if len(loose) == 1 else "them"
        why = f"the data do not pin {them} down, and other values fit about as well"
        said.append(f"Do not quote the fitted {names}: {why}.{edge}")
    return said


def statements(warnings: Sequence[str]) -> list[str]:
    return [_plain(text) for text in warnings if _STATEMENT.match(text)]


def trade_offs(warnings: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    """The moves that the data cannot see."""
    keys = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    named = re.compile(rf"(?<= )({keys})(?= rises| falls|\.$)")
    return [named.sub(lambda key: the(labels[key[0]]), text) for text in warnings if _TRADE_OFF.match(text)]


def _plain(text: str) -> str:
    for pattern, words in _PLAINER.items():
        text = re.sub(pattern, words, text)
    return text
