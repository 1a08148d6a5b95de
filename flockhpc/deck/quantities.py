"""Numbers and wall times as people type them. Numbers are exact, so that they are rounded only once."""

import re
from decimal import Decimal
from fractions import Fraction

from flockhpc.deck.source import quoted

PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")

_MAX_LENGTH = 100
_MAX_EXPONENT = 300
_MAX_BITS = 20_000

_SIGNS = str.maketrans(
    {"π": "pi", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "’": "_", "'": "_"}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"({_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[ed]([-+]?[0-9]+))?")
_DECIMAL = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|pi|\*\*|\S")


class NotANumber(ValueError):
    """Text that does not look like a number at all."""


def parse_number(text: str) -> Fraction:
    """The value of `010`, `1e6`, `1_000`, `10%`, `2pi/3` or `5*10^4`. Raises ValueError with the fix."""
    if len(text) > _MAX_LENGTH:
        raise NotANumber(f"{quoted(text)} is too long for a number")
    if _DECIMAL.fullmatch(text):  # generated decks hold a great many of these
        return Fraction(Decimal(text))
    plain = text.strip().lower().translate(_SIGNS)
    plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), plain)
    plain = re.sub(r"x(?= *10 *(\^|\*\*))", "*", plain)
    _refuse_ambiguous(text, plain)
    try:
        value = _Expression(plain).value()
        if value and not Fraction(1, 10**_MAX_EXPONENT) <= abs(value) <= 10**_MAX_EXPONENT:
            raise OverflowError
    except ZeroDivisionError:
        raise ValueError(f"{quoted(text)} divides by zero") from None
    except OverflowError:
        raise ValueError(f"{quoted(text)} is out of range; keep sizes between 1e-300 and 1e300") from None
    except NotANumber:
        raise NotANumber(f"{quoted(text)} is not a number; write one like 200, 0.5, 2e4 or pi/2") from None
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None
    return value


def _refuse_ambiguous(text: str, plain: str) -> None:
    if "#" in plain:
        raise ValueError(f'{quoted(text)} is not a number; put a space before the "#" of a comment')
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2}(?:[, ][0-9]{3})+(?:\.[0-9]*)?", plain):
        readings = [re.sub("[, ]", "", plain)]
        if plain.count(",") == 1 and "." not in plain:
            readings.append(plain.replace(",", "."))
        raise ValueError(f"{quoted(text)} is ambiguous; write {' or '.join(readings)}, or a list as [a, b]")
    if re.fullmatch(r"[-+]?[0-9]+,[0-9]+(?:e[-+]?[0-9]+)?", plain):
        raise ValueError(
            f"{quoted(text)} has a comma; write {plain.replace(',', '.')} with a decimal point, "
            "or a list as [a, b]"
        )
    if re.search(r"[0-9i.] *[,;] *[-+0-9p.]|[0-9.] +[0-9.]|[0-9i] +-[0-9.]", plain):
        raise ValueError(f"{quoted(text)} looks like several numbers; write a list as [0.5, 1, 1.5]")
    if re.fullmatch(r"[0-9.]+(?:(?: *(?::|\.\.+|to) *|-|(?<=[0-9]) - (?=[0-9]))(?:[0-9.]+|pi))+", plain):
        raise ValueError(f"{quoted(text)} looks like a range; write one as {{from: 0, to: 1, step: 0.1}}")


class _Expression:
    """Recursive descent over + - * / ^ and brackets. The length limit bounds its depth."""

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed([token[0] for token in _TOKEN.finditer(text)])]

    def value(self) -> Fraction:
        value = self._sum()
        if self._tokens != [""]:
            raise NotANumber
        return value

    def _take(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def _sum(self) -> Fraction:
        value = self._product()
        while sign := self._take("+", "-"):
            value += self._product() if sign == "+" else -self._product()
        return value

    def _product(self) -> Fraction:
        value, last = self._signed(), None
        while True:
            if operator := self._take("*", "/"):
                value = value / self._signed() if operator == "/" else value * self._signed()
                last = operator
            elif self._tokens[-1] == "pi":
                if last == "/":
                    raise ValueError("is ambiguous; write a/(b*pi) or a*pi/b")
                value *= self._signed()
            else:
                return value

    def _signed(self) -> Fraction:
        if sign := self._take("+", "-"):
            return self._signed() if sign == "+" else -self._signed()
        base = self._atom()
        if self._take("%"):
            return base / 100
        if not self._take("^", "**"):
            return base
        power = self._signed()
        if power.denominator != 1:
            raise ValueError("has a power that is no whole number; write its value")
        if abs(power) * max(base.numerator.bit_length(), base.denominator.bit_length()) > _MAX_BITS:
            raise OverflowError
        return base**power.numerator

    def _atom(self) -> Fraction:
        if self._take("pi"):
            return PI
        if self._take("("):
            value = self._sum()
            if not self._take(")"):
                raise NotANumber
            return value
        number = _NUMBER.fullmatch(self._tokens[-1])
        if not number:
            raise NotANumber
        self._tokens.pop()
        exponent = int(number[2] or 0)
        if abs(exponent) > 2 * _MAX_EXPONENT:
            raise OverflowError
        return Fraction(number[1].replace("_", "")) * Fraction(10) ** exponent


_UNIT_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ms", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
    )
    for name in names.split()
}
_AMOUNT = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?"
_PART = re.compile(rf"({_AMOUNT}) *([a-z]+) *")
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+)(?::([0-9]{1,2})(?::([0-9]{1,2}(?:\.[0-9]+)?))?)?")


def parse_wall_time(text: str) -> float:
    """The seconds in `0.5s`, `10min`, `2h`, `1h30min`, `1d`, `00:10:00` or SLURM's `1-12:00:00`.

    Raises ValueError with the fix. `10` and `10:00` are refused: SLURM reads both as ten minutes, and
    people often mean ten seconds or ten hours.
    """
    plain = text.strip().lower() if len(text) <= _MAX_LENGTH else ""
    parts = _PART.findall(plain)
    if re.fullmatch(_AMOUNT, plain):
        raise ValueError(f"{quoted(text)} has no unit; write {plain}s, {plain}min or {plain}h")
    if clock := _CLOCK.fullmatch(plain):
        if clock[1] is None and clock[4] is None:
            raise ValueError(
                f"{quoted(text)} is ambiguous; write {plain}:00 for hours and minutes, "
                f"or {clock[2]}min{clock[3]}s for minutes and seconds"
            )
        days, hours, minutes, rest = (float(field or 0) for field in clock.groups())
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    elif parts and not _PART.sub("", plain) and all(unit in _UNIT_SECONDS for _, unit in parts):
        seconds = sum(float(amount) * _UNIT_SECONDS[unit] for amount, unit in parts)
    else:
        raise ValueError(
            f"{quoted(text)} is not a wall time; write one like 0.5s, 10min, 2h, 12:00:00 or 1-12:00:00"
        )
    if seconds <= 0:
        raise ValueError(f"{quoted(text)} is no time at all; give a wall time above zero, like 10min")
    return seconds
