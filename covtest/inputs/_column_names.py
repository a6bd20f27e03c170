"""Which level of each factor within subjects the name of a plain column holds."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real

from covtest._messages import column_text

Given = Mapping[str, Sequence[Hashable] | int]  # each factor's levels, or their number

_GAP = r"[\s_./:=-]"
_VALUE = r"-?\d+(?:\.\d+)?|[^\W\d_]+"


@dataclass(frozen=True)
class Mention:
    """A level in a name, from `start` to `end`."""

    level: Hashable
    start: int
    end: int


Reading = list[Mention]  # one for each column


class ColumnNames:
    """The readings of some names. A reading counts only if it has all of a factor's levels, equally often."""

    def __init__(self, variables: Sequence[Hashable], given: Given) -> None:
        self.given, listed = given, {f: v for f, v in given.items() if not isinstance(v, int)}
        spellings = {str(level) for levels in listed.values() for level in levels}
        self._flags = re.IGNORECASE if len({s.casefold() for s in spellings}) == len(spellings) else re.NOFLAG
        self.names = [_spaced(column_text(name)) for name in variables]
        found = [self._longest_mentions(name, listed) for name in self.names]
        self.mentions = {factor: [[m for f, m in both if f == factor] for both in found] for factor in given}
        self._starts = [sorted({mention.start for _, mention in both}) for both in found]

    def _longest_mentions(self, name: str, listed: Mapping[str, Sequence[Hashable]]) -> list[tuple[str, Mention]]:
        """Leave out a mention inside another: 5 in 0.5, 1 in -1, or low in very_low."""
        found = [
            (factor, Mention(level, *match.span()))
            for factor, levels in listed.items()
            for level in levels
            for match in re.finditer(_pattern(level), name, self._flags)
        ]
        spans = {(mention.start, mention.end) for _, mention in found}
        return [(f, m) for f, m in found if sum(start <= m.start and m.end <= end for start, end in spans) == 1]

    def readings(self) -> dict[str, list[Reading]]:
        """Return each factor's readings: the one beside its own name or, failing that, every possible one."""
        named = [f for f in self.given if all(re.search(_pattern(f), name, re.IGNORECASE) for name in self.names)]
        after, before = ({f: self.beside(f, _pattern(f), side) for f in named} for side in (True, False))
        # Names put all their levels on one side, so a side that fits every factor beats one that fits some.
        beside = before if all(before.values()) and not all(after.values()) else after
        return {f: [found] if (found := beside.get(f)) else self._unanchored(f) for f in self.given}

    def beside(self, factor: str, anchor: str, is_after: bool = True) -> Reading | None:
        """Read what stands next to `anchor` in each name."""
        reading = []
        for name, mentions in zip(self.names, self.mentions[factor], strict=True):
            if isinstance(self.given[factor], int):
                mentions = [_value(match) for match in re.finditer(_VALUE, name)]
            side = rf"(?:{anchor}){_GAP}*$" if is_after else rf"^{_GAP}*(?:{anchor})"
            near = [m for m in mentions if re.search(side, name[: m.start] if is_after else name[m.end :], re.I)]
            if len(near) != 1:
                return None
            reading.append(near[0])
        return self._complete(factor, reading)

    def _unanchored(self, factor: str) -> list[Reading]:
        """Take the factor's only mention in each name, or else the first of any factor's, the second, and so on."""
        own = self.mentions[factor]
        options = [[m for mentions in own for m in mentions]] if all(len(mentions) == 1 for mentions in own) else []
        for k in range(0 if options else min(map(len, self._starts))):
            options.append(
                [m for ms, starts in zip(own, self._starts, strict=True) for m in ms if m.start == starts[k]]
            )
        complete = [reading for option in options if (reading := self._complete(factor, option))]
        return list({tuple(mention.level for mention in reading): reading for reading in complete}.values())

    def _complete(self, factor: str, reading: Reading) -> Reading | None:
        given, counts = self.given[factor], Counter(mention.level for mention in reading)
        n_levels = given if isinstance(given, int) else len(given)
        if len(reading) != len(self.names) or len(counts) != n_levels or len(set(counts.values())) > 1:
            return None
        if not isinstance(given, int) or set(counts) == set(range(1, given + 1)):
            return reading
        numbers = {level: number for number, level in enumerate(counts, 1)}  # in the order in which they appear
        return [Mention(numbers[mention.level], mention.start, mention.end) for mention in reading]

    def rests(self, readings: Sequence[Reading]) -> list[str]:
        """Return what is left of each name without its levels, which is the same for the columns of one outcome."""
        return [
            "".join(c for k, c in enumerate(name) if not any(m.start <= k < m.end for m in mentions)).casefold()
            for name, *mentions in zip(self.names, *readings, strict=True)
        ]


def abbreviations(factor: str) -> str:
    """Return a pattern for a word that begins the factor's name."""
    return "|".join(_pattern(factor[:end]) for end in range(1, len(factor) + 1))


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


def _value(match: re.Match[str]) -> Mention:
    is_hyphen = match[0].startswith("-") and match.string[: match.start()][-1:].isalnum()
    text = match[0][is_hyphen:]
    return Mention(float(text) if text[-1].isdigit() else text.casefold(), match.start() + is_hyphen, match.end())


def _pattern(level: Hashable) -> str:
    """Match a level as whole words and numbers, whatever parts them; a number also with zeros before or after it."""
    if isinstance(level, Real) and not isinstance(level, bool):
        whole, _, decimals = f"{abs(float(level)):.10f}".rstrip("0").partition(".")
        fraction = rf"[._,p]{decimals}0*" if decimals else r"(?:\.0+)?"
        return rf"{'-' if float(level) < 0 else ''}(?<!\d)0*{whole}{fraction}(?!\d)"
    text = _spaced(column_text(level))
    parts = re.split(rf"(?<=[^\W_]){_GAP}+(?=[^\W_])", text)
    joints = [rf"{_GAP}{'+' if (a[-1] + b[0]).isdigit() else '*'}" for a, b in pairwise(parts)]
    body = "".join(re.escape(part) + joint for part, joint in zip(parts, [*joints, ""], strict=True))
    return f"{_edge('<!', text[:1])}{body}{_edge('!', text[-1:])}"


def _edge(look: str, character: str) -> str:
    if character.isdigit():
        return rf"(?{look}\d)"
    return rf"(?{look}[^\W\d_])" if character.isalpha() else ""
