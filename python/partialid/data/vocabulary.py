"""The names that people and other tools give to columns, and their usual spellings of values."""

from __future__ import annotations

import re
import string
import unicodedata
from functools import lru_cache

# Spaces of every width, and the invisible marks that come with text pasted from the web.
BLANKS = " \t\r\n\x0b\x0c\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
_BETWEEN_LETTERS = re.compile(r"(?<=[^\W\d])[\s_+/&.,-]+")
_REMARK = re.compile(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$")
_NOT_A_LETTER_OR_DIGIT = re.compile(r"[\W_]+")


_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), " "),
    **{ord(c) + 0xFEE0: c for c in string.digits + string.ascii_letters + ".-+"},  # Full width.
}
SPREADSHEET_ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")


def normalise(text: str) -> str:
    """Text with one form for what looks the same: accents, spaces and full-width characters."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)


@lru_cache(maxsize=32_768)
def fold(name: str) -> str:
    """A column or file name without case, spaces, punctuation or a remark in brackets."""
    text = _REMARK.sub("", unicodedata.normalize("NFKC", name).casefold())
    return _NOT_A_LETTER_OR_DIGIT.sub("", text)


def fold_id(name: str) -> str:
    """An identifier without case or spaces. Punctuation and leading zeros still count."""
    return "".join(normalise(name).casefold().split())


def plain(value: str) -> str:
    """A value as the tables of spellings have it. Doubt, as in "M?", is not spelt away."""
    return _BETWEEN_LETTERS.sub("", value.casefold().removesuffix(".0").removesuffix(",0"))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# For each role, the folded column names that fill it, the likeliest first.
ROLES: dict[str, tuple[str, ...]] = {
    "individual": _words("individual individualid animalid animal indiv ind identity id"),
    "station": _words(
        "station stationid stationname detector detectorid trapid trap trapname locid "
        "site siteid sitename locationid location locationname"
    ),
    "occasion": _words("occasion occ so samplingoccasion occasionid"),
    "timestamp": _words("timestamp datetimeoriginal datetime dateandtime"),
    "date": _words("date capturedate"),
    "time": _words("time timeofday capturetime"),
    "flank": _words("flank side viewpoint"),
    "known": _words("known knownid knownidentity"),
    "method": _words("method"),
    "sex": _words("sex gender"),
    "species": _words("species scientificname commonname"),
    "session": _words("session sessionid"),
    "count": _words("count"),
    "x": _words("x xcoord xcoordinate utmx xutm easting utme utmeasting east xm xkm"),
    "y": _words("y ycoord ycoordinate utmy yutm northing utmn utmnorthing north ym ykm"),
    "longitude": _words("longitude lon long lng decimallongitude"),
    "latitude": _words("latitude lat decimallatitude"),
    "cameras": _words("cameras cams ncameras ncams numberofcameras"),
    "camera": _words("camera cameraid"),
    "setup": _words(
        "setup setupdate setdate dateset deployed deploymentstart startdate start installed"
    ),
    "retrieval": _words(
        "retrieval retrievaldate retrieved deploymentend enddate end removed pickupdate"
    ),
    "habitat": _words("habitat"),
    "part": _words("part polygon polygonid polyid"),
    "hole": _words("hole"),
    "wkt": _words("wkt geometry geom"),
    "history": _words("history ch capturehistory encounterhistory"),
    "frequency": _words("frequency freq"),
}
KNOWN_NAMES = frozenset(name for names in ROLES.values() for name in names)

# For each table of a survey, the folded names of files and sheets that hold it.
TABLES: dict[str, tuple[str, ...]] = {
    "detections": _words(
        "detections detection records captures capt encounters edf recordtable searchresults "
        "observations ch"
    ),
    "stations": _words(
        "stations station traps trap detectors tdf camtraps cameras deployments sites"
    ),
    "operation": _words("operation effort usage tf camop cameraoperation"),
    "state_space": _words("statespace vertices boundary mask habitat habitatmask"),
    "marked": _words("marked"),
    "unidentified": _words("unidentified nid"),
    "paired_effort": _words("pairedeffort"),
    "occasion_covariates": _words("occasioncovariates occasions"),
    "histories": _words("histories history encounterhistories capturehistories"),
}

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "."})
UNKNOWN = MISSING | {"?", "??", "unknown", "unk", "undetermined", "indeterminate", "not known"}
UNIDENTIFIED = UNKNOWN | {"unidentified", "unid", "no id", "noid", "none", "unassigned", "____"}


def _spellings(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


FLANKS = _spellings(
    B="b both bothsides bothflanks lr rl leftright rightleft leftandright bilateral",
    L="l left leftside leftflank",
    R="r right rightside rightflank",
)
SEXES = _spellings(F="f female fem hembra femelle fêmea ♀", M="m male macho mâle ♂")
SEX_UNKNOWN = UNKNOWN | {"u", "nd", "none"}
BOOLEANS = _spellings(
    yes="yes y true t 1 x known wahr vrai verdadero ja oui si sí",
    no="no n false f 0 falsch faux falso nein non",
)
