"""Any name in Latin or Greek script as LaTeX that needs no package. Other scripts pass as they are, for XeLaTeX."""

import re
import unicodedata

from covtest.reporting._cells import one_line

_GREEK = {c: unicodedata.name(c).split()[-1].replace("LAMDA", "LAMBDA").lower() for c in "αβγδεζηθικλμνξπρστυφχψω"}
_GREEK |= {letter: _GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATH = _GREEK | {"ς": "varsigma", "ϕ": "phi", "ϵ": "epsilon", "ϑ": "vartheta", "∆": "Delta", "∑": "Sigma", "ℓ": "ell"}
_MATH |= {"≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "∞": "infty", "∼": "sim", "√": "surd", "∂": "partial"}
_MATH |= {"→": "rightarrow", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "⋅": "cdot", "∙": "cdot"}
_IN_T1 = {"ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG", '"': "textquotedbl"}
_IN_T1 |= {"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase", "‚": "quotesinglbase"}
_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_LETTERS = (
    {character: character for character in "ßæÆøØłŁœŒıȷ¡¿°±×÷·–—‘’“”…•†‡§¶©®€£¥¢‰"}  # LaTeX knows these
    | {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after a row's end they would be its options
    | {letter: f"$\\{name}$" for letter, name in _MATH.items()}
    | {letter: rf"\UseTextSymbol{{T1}}{{\{name}}}" for letter, name in _IN_T1.items()}
    | {character: rf"\text{name}{{}}" for character, name in _NAMED.items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    | dict.fromkeys("′ʹ´", "$'$")
    | dict.fromkeys("ʼʾ", "'")
    | dict.fromkeys("ʻʿ", "`")
    | dict.fromkeys("‐‑‒", "-")
    | dict.fromkeys("⁄∕", "/")
    | {"ο": "$o$", "−": "$-$", "″": "$''$", "`": r"\textasciigrave{}", "\u00a0": "~"}
)
# Each mark as an accent in text, and in mathematics, where accents can be stacked.
_ABOVE = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u0309": ("", 'mathaccent"7027'),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", "ddot"),
    "\u030c": ("v", "check"),
    "\u0342": ("~", "tilde"),
}
_BELOW = {
    "\u0323": r"\d",
    "\u0326": r"\textcommabelow",
    "\u0327": r"\c",
    "\u0328": r"\UseTextAccent{T1}{\k}",
    "\u0331": r"\b",
}
_HORN = "\u031b"
_OTHER_SCRIPTS = re.compile("[\u0400-\u1cff\u2e80-\ua6ff\uac00-\ud7ff]")


def letters(text: str) -> list[str]:
    """Escape each character, together with its accents."""
    clusters = re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFC", one_line(text)))
    return [cluster if _OTHER_SCRIPTS.match(cluster) else _accented(cluster) for cluster in clusters]


def _accented(cluster: str) -> str:
    """Marks that LaTeX's fonts lack, such as Greek breathings, are left out."""
    base, *marks = list(unicodedata.normalize("NFD", cluster)) if cluster not in _LETTERS else [cluster]
    text, above = _letter(base), [_ABOVE[mark] for mark in marks if mark in _ABOVE]
    if above and base in "ij":
        text = rf"\{base}{{}}"
    if above and above[0][0] and not text.startswith("$"):
        text = rf"\{above.pop(0)[0]}{{{text}}}"
    for _, accent in above:
        inner = text.strip("$") if text.startswith("$") else rf"\mbox{{{text}}}"
        text = rf"$\{accent}{{{inner}}}$"
    for accent in (_BELOW[mark] for mark in marks if mark in _BELOW):
        text = f"{accent}{{{text}}}"
    return text + r"\kern-.15em{}'" * (_HORN in marks)


def _letter(character: str) -> str:
    if character in _LETTERS or character.isascii():
        return _LETTERS.get(character, character)
    if unicodedata.category(character) in {"Zs", "Cf"}:
        return r"\," * (unicodedata.category(character) == "Zs")
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        position = re.match("<(super|sub)>", unicodedata.decomposition(character))
        return (
            rf"\text{position[1]}script{{{''.join(map(_accented, plain))}}}"
            if position
            else "".join(map(_accented, plain))
        )
    # A letter that the fonts lack, such as ħ, is set as the one that it is made from.
    if like := re.match(
        r"LATIN (SMALL|CAPITAL) LETTER (?:[A-Z]+ )*?([A-Z]|SCHWA)(?: |$)", unicodedata.name(character, "")
    ):
        letter = "E" if like[2] == "SCHWA" else like[2]
        return letter.lower() if like[1] == "SMALL" else letter
    return f"{{[}}U+{ord(character):04X}{{]}}"
