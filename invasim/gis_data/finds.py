"""Telling finds from empty searches, and sound records from doubtful ones, by their columns."""

import re
from collections.abc import Iterator

import numpy as np

from invasim.arrays import Flags, Floats
from invasim.errors import counted, listing, note_once
from invasim.gis_data.numbers import readings
from invasim.gis_data.tables import Table, is_blank, plain_name

_STATUSES = ("occurrenceStatus", "OccStatus", "Status", "present", "presence", "detected", "found")
_COUNTS = ("individualCount", "organismQuantity", "count")
# These can mean other things, so they are used only alone, and only if they read as such.
_OTHER_NAMES = re.compile(
    r"result|outcome|detection|occurrence|occupied|pa|pres(ence)?/?abs(ence)?"
    r"|number|abundance|catch|counts|quantity|individuals"
)
_PLAINLY_ABSENT = re.compile(
    r"abs(ent|ence)?|neg(ative)?|(un|no|not|non|none)(detect(ed|ion)?|found|present|seen|observed)"
)
_ABSENT = re.compile(
    rf"{_PLAINLY_ABSENT.pattern}|no?|none|f(alse)?|0+|eradicated|extirpated|failed"
)
_PRESENT = re.compile(
    r"|pres(ent|ence)?|pos(itive)?|detect(ed|ion)?|found|seen|observed|y(es)?|t(rue)?|\d+|treated"
    r"|established|collected|stocked|unknown|na"
)
_HINTS = re.compile(
    r"presen|absen|detect|found|occup|occur|seen|sight|observed|caught|catch|captur|positive"
    r"|result|abund|densit|cpue|count(?!y|ry|ies)|individ|quantit|qty|^(n|num|no|total)$"
)
_OTHER_THINGS = re.compile(
    r"id$|^[xyz]$|lat|lon|east|north|year|month|day|hour|time|date|elev|alt|depth|slope|temp|acc"
    r"|uncert|prec|area|acre|dist|verif|valid|obscur|captive|treat|tessel|extru|visib|order|^ele$"
)
_FEW_COLUMNS = 8

_UNCERTAINTIES = (
    "coordinateUncertaintyInMeters",
    "coordinateUncertainty",
    "public_positional_accuracy",
    "positional_accuracy",
    "uncertainty",
)
_BLURRED = r".*(obscur|coordinate|generali[sz]ed|rounded).*"
_DOUBTS = {
    "obscured, or placed at the centre of a region": {
        "coordinates_obscured": "t(rue)?|1",
        "geoprivacy": "obscured|private",
        "taxon_geoprivacy": "obscured|private",
        "informationWithheld": _BLURRED,
        "dataGeneralizations": _BLURRED,
        "Accuracy": "centroid",
    },
    "cultivated, captive or fossil": {
        "captive_cultivated": "t(rue)?|1",
        "captive": "t(rue)?|y(es)?|1",
        "cultivated": "t(rue)?|y(es)?|1",
        "basisOfRecord": "(living|fossil)specimen",
        "establishmentMeans": "managed|cultivated|captive",
        "degreeOfEstablishment": "managed|cultivated|captive",
    },
}


def absences(table: Table, presence: str | bool | None, amounts: str | None) -> Flags:
    """By the column that `presence` names, or else the usual ones. True makes every row a find.

    A column that may also tell, other than the one of `amounts`, gets a warning.
    """
    is_absence = np.zeros(len(table.frame), dtype=bool)
    if presence is not None:
        return is_absence if presence is True else _by_status(table, table.one_of([str(presence)]))
    # A shapefile gives occurrenceID and occurrenceStatus the same first letters.
    statuses = [c for c in table.usual(_STATUSES) if len(c) != 10 or _reads_as_status(table, c)]
    counts = table.usual(_COUNTS)
    for column in statuses:
        is_absence |= _by_status(table, column)
    for column in counts:
        is_absence |= _is_zero(table, column)
    others = [column for column in table.columns if column not in (*statuses, *counts)]
    is_told = any(any(table.text(column)) for column in (*statuses, *counts))
    suspects = list(_suspects(table, others, ~is_absence, is_told))
    if amounts and table.find([amounts]) in suspects:
        return is_absence
    if len(suspects) == 1 and not is_told and _OTHER_NAMES.fullmatch(plain_name(suspects[0])):
        note_once(table.notes, f'Told finds from absences in {table.name} by "{suspects[0]}".')
        return _by_status(table, suspects[0])
    if suspects:
        rows = np.count_nonzero(_says_absent(table, suspects[0]) & ~is_absence)
        also = f" So may {listing(suspects[1:])}." * (len(suspects) > 1)
        note_once(
            table.notes,
            f'Warning: by its column "{suspects[0]}", {counted(rows, "row")} of {table.name} may '
            f"be searches that found nothing, but they are taken as finds.{also} If they are, set "
            f'presence = "{suspects[0]}". If every row is a find, set presence = true.',
        )
    return is_absence


def _words(table: Table, column: str) -> dict[str, str]:
    return {cell: "" if is_blank(cell) else plain_name(cell) for cell in table.text(column)}


def _odd_words(table: Table, column: str) -> list[str]:
    known = _ABSENT, _PRESENT
    return [
        cell
        for cell, word in _words(table, column).items()
        if not any(one.fullmatch(word) for one in known) and not readings(cell)
    ]


def _reads_as_status(table: Table, column: str) -> bool:
    return not _odd_words(table, column) and not _numbers_the_rows(table, column)


def _numbers_the_rows(table: Table, column: str) -> bool:
    cells = table.text(column)
    return len(cells) > 2 and cells == [str(n) for n in range(len(cells))]


def _is_zero(table: Table, column: str) -> Flags:
    cells = table.text(column)
    zeros = {cell for cell in set(cells) if 0 in readings(cell).values()}
    return np.array([cell in zeros for cell in cells], bool)


def _says_absent(table: Table, column: str) -> Flags:
    absent = {cell for cell, word in _words(table, column).items() if _ABSENT.fullmatch(word)}
    return _is_zero(table, column) | [cell in absent for cell in table.text(column)]


def _by_status(table: Table, column: str) -> Flags:
    if odd := _odd_words(table, column):
        note_once(
            table.notes,
            f'Warning: in {table.name}, a "{column}" of {listing(odd)} is taken as a find. If '
            "it is not, choose the rows with `where`.",
        )
    return _says_absent(table, column)


def _suspects(table: Table, columns: list[str], is_find: Flags, is_told: bool) -> Iterator[str]:
    """Those that say of some find that nothing was found: plainly, or with a hint in their name."""
    for column in columns:
        name, words = plain_name(column), set(_words(table, column).values())
        is_plain = any(map(_PLAINLY_ABSENT.fullmatch, words))
        is_hinted = bool(_OTHER_NAMES.fullmatch(name) or _HINTS.search(name))
        if is_told and not _OTHER_NAMES.fullmatch(name):
            continue
        if is_plain or is_hinted:
            tells = is_plain or len(_odd_words(table, column)) <= len(words) / 2
        else:  # in a short table, any count or yes and no may be the invader's
            is_short = len(table.columns) <= _FEW_COLUMNS and not _OTHER_THINGS.search(name)
            is_whole = is_short and not any(
                re.search(r"^-|[.,]\d*[1-9]", c) for c in table.text(column)
            )
            tells = is_whole and not _odd_words(table, column)
        if (
            tells
            and not _numbers_the_rows(table, column)
            and (_says_absent(table, column) & is_find).any()
        ):
            yield column


def doubts(table: Table, metres: float) -> dict[str, Flags]:
    """The records that may not show where the invader lives, by the reason."""
    found = {f"uncertain by more than {metres:,.0f} m": _uncertainties(table) > metres}
    for reason, patterns in _DOUBTS.items():
        found[reason] = np.zeros(len(table.frame), bool)
        for name, pattern in patterns.items():
            for column in table.usual([name]):
                words = _words(table, column)
                found[reason] |= [bool(re.fullmatch(pattern, words[c])) for c in table.text(column)]
    return found


def _uncertainties(table: Table) -> Floats:
    metres = np.zeros(len(table.frame))
    for column in table.usual(_UNCERTAINTIES):
        cells = table.text(column)
        value_of = {cell: min(readings(cell).values(), default=0) for cell in set(cells)}
        metres = np.maximum(metres, [value_of[cell] for cell in cells])
    return metres
