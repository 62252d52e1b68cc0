"""Telling finds from empty searches, and sound records from doubtful ones, by their columns."""

import re
from collections.abc import Iterator

import numpy as np

from invasim.arrays import Flags, Floats
from invasim.errors import counted, listing, note_once
from invasim.gis_data.numbers import readings
from invasim.gis_data.tables import Table, is_blank
from invasim.settings.names import loose

_STATUSES = ("occurrenceStatus", "OccStatus", "Status", "present", "presence", "detected", "found")
_COUNTS = ("individualCount", "organismQuantity", "count")
# These can mean other things, so they are used only alone, and only if they read as such.
_OTHER_NAMES = re.compile(
    r"result|outcome|detection|occurrence|occupied|pa|pres(ence)?/?abs(ence)?"
    r"|number|abundance|catch|counts|quantity|individuals"
)
_PLAINLY_ABSENT = re.compile(
    r"abs(ent|ence)?|neg(ative)?|below(detection(limit)?|lod)"
    r"|(un|no|not|non|none)(detect(ed|ions?|s)?|found|present|seen|observed|infested|caught)"
)
_ABSENT = re.compile(
    rf"{_PLAINLY_ABSENT.pattern}|no?|none|nd|f(alse)?|0+|eradicated|extirpated|failed"
)
_PLAINLY_PRESENT = re.compile(r"pres(ent|ence)?|pos(itive)?|detect(ed|ion)?|found|seen|infested")
_PRESENT = re.compile(
    rf"|{_PLAINLY_PRESENT.pattern}|observed|y(es)?|t(rue)?|\d+|treated|established|collected"
    r"|stocked|unknown|na"
)
# Each means present and absent only in a column that holds nothing else.
_PAIRS = (("+", "-"), ("p", "a"), ("1", "-1"), ("d", "nd"))
_HINTS = re.compile(
    r"presen|absen|detect|found|occup|occur|seen|sight|observed|caught|catch|captur|positive"
    r"|result|abund|densit|cpue|count(?!y|ry|ies)|ind(ivid|vdl)|quantit|qty|^(n|num|no|total)$"
    r"|biomass|infest|status|dna|pcr|(^|percent|perc|pct)cover"
)
_ABOUT_THE_RECORD = re.compile(r"comment|remark|note|identif|agree|issue|flower|fruit|^coordinat")
_OTHER_THINGS = re.compile(
    r"id$|^[xyz]$|lat|lon|east|north|year|month|day|hour|time|date|elev|alt|depth|slope|temp|acc"
    r"|uncert|prec|area|acre|dist|verif|valid|obscur|captive|treat|tessel|extru|visib|order|^ele$"
)
_FEW_COLUMNS = 8
_MANY_WORDS = 200  # in a column, which then holds names or measurements

_UNCERTAINTIES = (
    "coordinateUncertaintyInMeters",
    "public_positional_accuracy",
    "positional_accuracy",
)
_UNCERTAINTY = re.compile(
    r"(coord(inate)?|loc(ation)?|position|gps|horiz(ontal)?|spatial)?(uncertainty|accuracy)"
    r"\W?(in)?(?P<kilo>k|kilo)?(m|meters|metres)?\W?"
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
    # A shapefile gives occurrenceStatus, occurrenceID and occurrenceRemarks one name.
    cut = table.shortened("occurrenceStatus")
    statuses = [c for c in table.usual(_STATUSES) if c not in cut or _reads_as_status(table, c)]
    counts = table.usual(_COUNTS)
    for column in statuses:
        is_absence |= _by_status(table, column)
    for column in counts:
        is_absence |= _is_zero(table, column)
    others = [column for column in table.columns if column not in (*statuses, *counts)]
    is_told = np.zeros(len(table.frame), bool)
    for column in (*statuses, *counts):
        words, odd = _words(table, column), set(_odd_words(table, column))
        is_told |= [bool(words[cell]) and cell not in odd for cell in table.text(column)]
    suspects = list(_suspects(table, others, ~is_absence, is_told))
    if amounts and table.find([amounts]) in suspects:
        return is_absence
    if len(suspects) == 1 and not is_told.any() and _plainly_tells(table, suspects[0]):
        note_once(
            table.notes,
            f'Told finds from absences in {table.name} by "{suspects[0]}". If every row is a '
            "find, set presence = true.",
        )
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
    cells = dict.fromkeys(table.text(column))
    used = {
        cell.casefold().removesuffix(".0") for cell in cells if cell == "-" or not is_blank(cell)
    }
    for pair in _PAIRS:
        if used == {*pair}:
            meant = dict(zip(pair, ("present", "absent"), strict=True))
            return {cell: meant.get(cell.casefold().removesuffix(".0"), "") for cell in cells}
    return {cell: "" if is_blank(cell) else loose(cell) for cell in cells}


def _odd_words(table: Table, column: str) -> list[str]:
    known = _ABSENT, _PRESENT
    return [
        cell
        for cell, word in _words(table, column).items()
        if not any(one.fullmatch(word) for one in known) and not readings(cell)
    ]


def _reads_as_status(table: Table, column: str) -> bool:
    words = _words(table, column)
    is_plain = {
        cell: bool(_PLAINLY_PRESENT.fullmatch(word) or _PLAINLY_ABSENT.fullmatch(word))
        for cell, word in words.items()
    }
    filled = [is_plain[cell] for cell in table.text(column) if words[cell]]
    return 2 * sum(filled) > len(filled)


def _plainly_tells(table: Table, column: str) -> bool:
    """An `outcome` that "failed" may be a treatment's, and -1 is yes in some databases."""
    is_unsure = any(cell.casefold().startswith(("fail", "-1")) for cell in table.text(column))
    return bool(_OTHER_NAMES.fullmatch(loose(column))) and not is_unsure


def _numbers_the_rows(table: Table, column: str) -> bool:
    cells = table.text(column)
    return len(cells) > 2 and {*cells} == {str(n) for n in range(len(cells))}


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


def _suspects(table: Table, columns: list[str], is_find: Flags, is_told: Flags) -> Iterator[str]:
    """Those that say of some find that nothing was found: plainly, or with a hint in their name.

    A hint is not enough against a usual column that tells of the same row.
    """
    for column in columns:
        name = loose(column)
        is_named = bool(_OTHER_NAMES.fullmatch(name))
        is_aside = bool(_ABOUT_THE_RECORD.search(name))
        is_hinted = is_named or (bool(_HINTS.search(name)) and not is_aside)
        is_other = is_aside or bool(_OTHER_THINGS.search(name))
        # In a short table, any count or yes and no may be the invader's.
        is_short = len(table.columns) <= _FEW_COLUMNS and not is_other
        cells = table.frame[column].dropna().astype(str).unique()
        if len(cells) > _MANY_WORDS and not (is_hinted or is_short):
            continue
        words = set(_words(table, column).values())
        is_plain = any(map(_PLAINLY_ABSENT.fullmatch, words)) and not {"-1", "-1.0"} & {*cells}
        if is_plain or is_hinted:
            tells = is_plain or len(_odd_words(table, column)) <= len(words) / 2
        else:
            is_whole = is_short and not any(re.search(r"^-|[.,]\d*[1-9]", c) for c in cells)
            tells = is_whole and not _odd_words(table, column)
        if not tells or _numbers_the_rows(table, column):
            continue
        is_open = is_find & (~is_told | is_named | (is_plain and _reads_as_status(table, column)))
        if (_says_absent(table, column) & is_open).any():
            yield column


def doubts(table: Table, metres: float) -> dict[str, Flags]:
    """The records that may not show where the invader lives, by the reason."""
    found = {f"uncertain by more than {metres:,.0f} m": _uncertainties(table) > metres}
    for reason, patterns in _DOUBTS.items():
        found[reason] = np.zeros(len(table.frame), bool)
        for name, pattern in patterns.items():
            for column in table.usual([name]):
                words = _words(table, column)
                if not table.find([name]) and "1" in words.values() and "0" not in words.values():
                    continue  # shortened, it may be coordinatePrecision
                found[reason] |= [bool(re.fullmatch(pattern, words[c])) for c in table.text(column)]
    return found


def _uncertainties(table: Table) -> Floats:
    metres = np.zeros(len(table.frame))
    scales = dict.fromkeys(table.usual(_UNCERTAINTIES), 1) | {
        column: 1000 if found["kilo"] else 1
        for column in table.columns
        if (found := _UNCERTAINTY.fullmatch(loose(column)))
    }
    for column, scale in scales.items():
        cells = table.text(column)
        value_of = {cell: min(readings(cell).values(), default=0) for cell in set(cells)}
        metres = np.maximum(metres, [scale * value_of[cell] for cell in cells])
    return metres
