"""Plain text for LaTeX, in ASCII that any engine takes without a package."""

import re
import unicodedata

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi"
_SYMBOLS = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψω", [*_GREEK.split(), "chi", "psi", "omega"], strict=True)),
    **{"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ω": "Omega"},
    **{"×": "times", "÷": "div", "±": "pm", "≥": "geq", "≤": "leq", "≈": "approx", "≠": "neq", "∞": "infty"},
    **{"µ": "mu", "·": "cdot", "→": "to", "‖": "|", "ℓ": "ell", "†": "dagger", "√": "surd"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "ı": "i"}


def _accented() -> dict[str, str]:
    parts = {letter: unicodedata.normalize("NFD", letter) for letter in map(chr, range(0xC0, 0x180))}
    return {letter: f"\\{_ACCENTS[own[1:]]}{{{own[0]}}}" for letter, own in parts.items() if own[1:] in _ACCENTS}


SPELLINGS = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ they would be read as its arguments
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\texttt{\char18}", '"': r"\texttt{\char34}"},
    **{"–": "--", "—": "---", "−": "$-$", "…": r"\dots{}", "“": "{``}", "”": "{''}", "‘": "{`}", "’": "{'}"},
    **{"\u00a0": "~", "ᵖ": "$^p$", "ᵏ": "$^k$", "⁻": "$^-$"},
    **{letter: f"$^{digit}$" for digit, letter in enumerate(_RAISED)},
    **{letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{letter: f"$\\{name}$" for letter, name in _SYMBOLS.items()},
    **{letter: f"{{\\{name}}}" for letter, name in _LETTERS.items()},
    **_accented(),
}

LONGEST_WORD = 14  # in letters; a longer one may break


def _spellable(text: str) -> str:
    """On one line, with the code of each character that would stop pdfLaTeX."""
    line = re.sub(r"[\x00-\x20\x7f-\xa0]{2,}|[\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text))
    line = line.replace(" %", "\u00a0%").replace("n = ", "n\u00a0=\u00a0")
    return "".join(letter if letter.isascii() or letter in SPELLINGS else f"[U+{ord(letter):04X}]" for letter in line)


def typeset(number: str) -> str:
    """As print has it: -2e-06 becomes −2·10⁻⁶. Other short text, such as "3 of 4", is kept on one line."""
    parts = re.fullmatch(r"(-?)([0-9][0-9,.]*|∞)(?:e(?:\+|(-))0*([0-9]+))?", number)
    if not parts:
        return number.replace(" ", "\u00a0") if len(number) <= LONGEST_WORD else number
    minus, digits, below, power = parts.groups("")
    raised = power and "·10" + (below and "⁻") + "".join(_RAISED[int(digit)] for digit in power)
    return (minus and "−") + digits + raised


def escaped(text: str) -> str:
    return " ".join(map(_word, _spellable(text).split(" ")))


def _word(word: str) -> str:
    """A long one may break after a sign, and wherever it must."""
    spelt, unbroken = "", 0
    for before, letter in zip(f" {word}", word, strict=False):
        unbroken += 1
        if len(word) > LONGEST_WORD and (before in "-/_:=,\\" or unbroken > LONGEST_WORD):
            spelt, unbroken = spelt + r"\allowbreak{}", 1
        elif spelt[-1:] + letter in ("--", "-–", "-—", "''", ",,"):  # or they would merge into another sign
            spelt += "{}"
        spelt += SPELLINGS.get(letter, letter)
    return spelt
