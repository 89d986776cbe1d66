"""Other spellings of a time, turned into ISO 8601 where they can mean only one."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

_ZONE_NAME = re.compile(r" ?(UTC|GMT|Z)$")
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?=[T ]|$)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"\s*(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d),?")
_NAMED_MONTH = re.compile(
    r"(?:(?P<day>\d\d?)\.?[ -])?(?P<month>[A-Z]{3,9})\.?[ -](?:(?P<late>\d\d?),? )?(?P<year>\d{4}),?"
)
_CLOCK = re.compile(r"[T ](?P<hour>\d\d?)(?P<rest>:[\d:.,]+) ?(?P<half>[AP]M)? ?")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Tell whether the day comes first in dates that end in the year. None if they do not show it, or differ.

    A number over twelve shows it, and so do dots, which are written only with the day first.
    """
    orders = set()
    for found in filter(None, map(_YEAR_LAST.match, texts)):
        first, second = int(found[1]), int(found[3])
        if max(first, second) > 12 or found[2] == ".":
            orders.add(second <= 12)
    return orders.pop() if len(orders) == 1 else None


def as_iso(text: str, day_first: bool | None = None) -> str:
    """Respell a time as ISO 8601. What is not recognised is left for the parser to refuse."""
    text = _WEEKDAY.sub("", _ZONE_NAME.sub("Z", " ".join(text.upper().split())))
    if not (dated := _date(text, day_first)):
        return text
    (year, month, day), end = dated
    rest = text[end:]
    if clock := _CLOCK.match(rest):
        hour = int(clock["hour"])
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "PM") if hour <= 12 else 99
        rest = f"T{hour:02d}{clock['rest']}{rest[clock.end() :]}"
    return f"{year:04d}-{month:02d}-{day:02d}{rest}"


def _date(text: str, day_first: bool | None) -> tuple[tuple[int, int, int], int] | None:
    """Give the year, the month and the day that start the text, and where they end in it."""
    if found := _DAY_OF_YEAR.match(text):
        with suppress(ValueError, OverflowError):
            day = date(int(found[1]), 1, 1) + timedelta(days=int(found[2]) - 1)
            return ((day.year, day.month, day.day), found.end()) if day.year == int(found[1]) else None
    elif found := _YEAR_FIRST.match(text):
        return (int(found[1]), int(found[2]), int(found[3])), found.end()
    elif (found := _NAMED_MONTH.match(text)) and found["month"][:3] in _MONTHS:
        month = _MONTHS.index(found["month"][:3]) + 1
        return (int(found["year"]), month, int(found["day"] or found["late"] or 0)), found.end()
    elif found := _YEAR_LAST.match(text):
        first, second = int(found[1]), int(found[3])
        day_first = day_comes_first([text]) if day_first is None else day_first
        if day_first is not None or first == second:
            return (int(found[4]), *((second, first) if day_first else (first, second))), found.end()
    return None


def advice(text: str) -> str:
    """Give advice to add to the message for a time that could not be read."""
    if re.match(r"\s*\d\d?[/.-]\d\d?[/.-]\d", text):
        return "; put the year first and in full, since day and month could be either way round"
    if re.fullmatch(r"\s*(\d+([.,]\d+)?|\d+:\d+[.,]\d+)\s*", text):
        return "; if a spreadsheet made this of it, format the column as text"
    return ""
