"""Ids that match however they were written: 7, 7.0 and "007" are one id."""

import re

WHOLE_NUMBER = re.compile(r"(-?\d{1,18})(\.0*)?", re.ASCII)


def id_key(written: object) -> str:
    text = str(written).strip()
    whole = WHOLE_NUMBER.fullmatch(text)
    return str(int(whole[1])) if whole else text
