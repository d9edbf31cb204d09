"""What a file can state about its own numbers, and the words in which it may do so."""

import re
from dataclasses import dataclass
from functools import cached_property

from platecov.formats.text.moments import ANY_SCALE, ZONES

YEAR = r"(?:1[89]|2[01])\d\d(?:[.,]\d*)?"
STAR_SYSTEM = r"FK[ -]?[45]|ICR[SF]"
OTHER_FRAMES = (
    r"(?:(?:true|mean)[ _-])?(?:(?:equator and )?equinox )?(?:of[ _-])?date|TEME|TOD|MOD|TETE|CIRS|"
    r"GCR[SF]|EME ?2000|galactic|ecliptic"
)

_START = r"(?:^\W*|[,;(#]\s*|\.\s+)"
_END = r"(?=['\"]?\s*(?:$|[,;()#|}\]\"]|\.(?!\d)|/ |- |and |und ))"
_OPENING = r"(?:(?:all|the|alle|die|station|observation|geodetic|star|catalogue) )*"
_LINK = (
    r"(?:(?:are|is|sind|ist|refers?) )?(?:(?:given|referred|recorded|expressed) )?"
    r"(?:in (?:m|metres|meters|ft|feet) )?(?:(?:in|on|to|as|at|for|of|auf|im) )?(?:the )?"
)
_NOUN = r"(?:[ -](?:time|zeit|scale|datum|ellipsoid|system|frame|heights?|places?|positions?))*"
_GAP = r"[ _-]?"


def _word(pattern: str) -> str:
    """Unlike \\b, this lets an underscore part words."""
    return rf"(?<![^\W_])(?:{pattern})(?![^\W_])"


@dataclass(frozen=True, eq=False)
class Subject:
    """One kind of statement. The texts are regular expressions, in which case does not count."""

    name: str
    example: str
    home: str  # the files in which it counts
    keys: str  # of a comment or a column; whatever follows one is meant as a statement
    leads: str  # looser words, which count only before one of the `values`
    values: str  # with those that are known only to be refused
    usual: str  # the values that say what is assumed anyway
    hint: str  # a comment that may be such a statement
    in_header: str = "(?!)"  # the values that a column's header may carry
    phrases: str = "(?!)"  # further forms, with the value in a group
    topic: str = "(?!)"  # further words by which a hint speaks of the file's own numbers
    grave: str = ""  # the hints that then refuse the file, if not all

    @cached_property
    def statement(self) -> re.Pattern[str]:
        led = rf"(?:{self.keys}|{self.leads})(?:\s*[:=]|\b)[\s,;|'\"]*{_LINK}"
        return re.compile(
            rf"(?i){_START}{_OPENING}{led}({self.values}){_NOUN}{_END}|{self.phrases}"
        )

    @cached_property
    def keyed(self) -> re.Pattern[str]:
        return re.compile(rf"(?i){_START}(?:{self.keys})\s*[:=][\s,;|'\"]*([^\s,;|'\"].*)")

    def is_key(self, name: str) -> bool:
        return re.fullmatch(self.keys, name.strip(), re.IGNORECASE) is not None

    def is_usual(self, value: str) -> bool:
        return re.fullmatch(self.usual, value, re.IGNORECASE) is not None

    def is_unusual_in(self, text: str) -> bool:
        """Unless it names what is assumed anyway."""
        return not re.search(_word(self.usual.strip(".*")), text, re.IGNORECASE)

    def value_in(self, cell: str) -> str | None:
        match = re.fullmatch(rf"(?i)({self.values}){_NOUN}", cell)
        return match[1] if match else None


_TIMES = r"times?|time ?stamps?|epochs?|dates?(?: and times?)?|m?jd|zeit(?:en|angaben)?|uhrzeit"
_SCALE_KEYS = (
    rf"time{_GAP}(?:scale|sys(?:tem)?|standard|ref(?:erence)?{_GAP}system)|zeit(?:skala|system)"
)
HYPHENATED_UT = r"UT ?[−-] ?[012](?![\d:h])"  # a scale in old logs, and a zone today
_OTHER_SCALES = rf"TD[BG]|TC[BG]|A[.-]?[S3]|GLONASS|[GL][MA]?ST|sidereal|{HYPHENATED_UT}"
_ZONES = "|".join(name for name, hours in ZONES.items() if hours)
# After 'times are in', any other abbreviation is taken for a scale, and so refused by its name.
_NO_SCALE = rf"(?:{_ZONES}|WET|UTC|GMT|M?JD|ISO|UNIX|POSIX|[DHMSY.]+)\b"
_ANY_NAME = rf"(?-i:(?!{_NO_SCALE})[A-Z][A-Z\d.]{{0,4}}[A-Z\d](?:\([A-Z]+\))?)"
_NO_DIFFERENCE = r"(?<![-−_])(?<![-−] )(?:{})(?! ?[-−_] ?(?:UT|TAI|TT|GPS))(?![./]MM)"
TIME_SCALE = Subject(
    "time scale",
    "time scale: TAI",
    "each file whose times it is meant for",
    _SCALE_KEYS,
    rf"{_TIMES}|scale|system",
    rf"{_OTHER_SCALES}|{ANY_SCALE}|UTC?|TUC?|GMT|terrestrial|international atomic|ephemeris",
    "UTC?|TUC?|GMT",
    rf"\b{_NO_DIFFERENCE.format('(?-i:TT|IAT|TU[012])|TAI|TD[TB]|TCG|UT[012]|GPST')}\b"
    r"|^(?!.*UTC)(?=.*(?:time|zeit|clock|uhr)).*\b(?:GPS|(?-i:ET|TE|A\.[1S3]))\b|sternzeit"
    r"|(?:helio|bary)centric|(?:atomic|terrestrial|ephemeris|sidereal|GPS)[ -]time\b",
    _word(rf"(?:{_OTHER_SCALES}|{ANY_SCALE}|UTC?|GMT)(?!\W?mm)"),
    rf"^\W*(?:all )?({ANY_SCALE})[ -](?:times?|zeit)(?=\W*$|[,;]| \()"
    rf"|^\W*(TAI|TT|UT[012]|TU[012]|GPST)\W*$"
    rf"|{_START}{_OPENING}(?:{_TIMES}) (?:(?:are|is|sind) )?(?:given )?in ({_ANY_NAME}){_END}",
    topic="clocks?|uhr(?:en)?|timed|timing",
    # A clock that 'runs on GPS' keeps UTC as a rule.
    grave=rf"\b{_NO_DIFFERENCE.format('(?-i:TT|IAT|TU[012]|TAI|ET|TE)|TD[TB]|TCG|UT[012]|GPST')}\b"
    r"|\b(?-i:A\.[1S3])\b|sternzeit|(?:helio|bary)centric"
    r"|(?:atomic|terrestrial|ephemeris|sidereal|GPS)[ -]time\b",
)
TIME_ZONE = Subject(
    "time zone",
    "time zone: Europe/Vienna",
    TIME_SCALE.home,
    "(?!)",  # `time_column` reads the columns, and refuses a line that names no zone
    rf"{_TIMES}|{_SCALE_KEYS}|time{_GAP}zone|zeitzone",
    rf"(?-i:{_ZONES}|[A-Z][a-z]+/[A-Z][\w/-]+)|(?:UTC?|GMT) ?[+−-] ?\d\d?(?::\d\d)?",
    "(?!)",
    rf"\blocal time|ortszeit|\btimes? (?:are |is )?local|\bUTC ?[+−-] ?\d"
    rf"|\b(?-i:{_ZONES.replace('WEST|', '')}|[BCI]ST)\b",
    topic="clocks?|uhr(?:en)?|ortszeit",
)
_PART = r"start|begin(?:ning)?|end|middle|mid(?:point)?|cent(?:re|er)"
_OF_EXPOSURE = r"[ -](?:of )?(?:the |each |an )?(?:exposures?|frames?)"
MOMENT = Subject(
    "moment of the exposure",
    "times: start of exposure",
    TIME_SCALE.home,
    "(?!)",
    _TIMES,
    rf"(?:{_PART})(?:{_OF_EXPOSURE})?|exposure (?:{_PART})",
    r".*(?:mid|cent).*",
    rf"\btime.*(?:(?:start|beginning|end){_OF_EXPOSURE}|exposure (?:start|end)|shutter)",
    grave=rf"(?:start|beginning|end){_OF_EXPOSURE}|exposure (?:start|end)",
)

_FRAME_KEYS = "equinox|äquinoktium|radec?sys"
_FRAME_LEADS = r"(?:reference |coordinate )?(?:frame|system)"
APPARENT = "apparent|scheinbar(?:e)?"
_FRAME = rf"{STAR_SYSTEM}|[BJ] ?{YEAR}|{APPARENT}|{OTHER_FRAMES}"
_PLACES = r"places?|positions?|coordinates|directions|ra(?:,| and|/) ?dec|örter"
FRAME = Subject(
    "equinox",
    "equinox: B1950",
    "each star list or directions file that it is meant for",
    _FRAME_KEYS,
    rf"{_FRAME_LEADS}|{_PLACES}",
    rf"(?:{_FRAME}|19[05]0\.0)(?:[ /,(]+(?:{_FRAME}|{YEAR}))*",
    r"(?:(?:FK[ -]?5|ICR[SF]|J? ?2000(?:\.0*)?)\W*)+",
    rf"\bFK[ -]?4\b|\bB1[89]\d[05]\b|\b19[05]0\.0\b|\bof date\b|\bref\w*_frame"
    rf"|(?:\bepoch|{_PLACES})\W*19[0-7]\d\b(?![-/])|^\W*(?:{APPARENT})\W*$|geocentric"
    rf"|(?:{APPARENT}) (?:{_PLACES}|ra\b|right)|^\W*{_FRAME_LEADS}\s*[:=]\W*[a-z]+\d*\W*$",
    rf"{STAR_SYSTEM}|(?<!\d)[BJ]? ?{YEAR}(?!\d)|{_word(f'{APPARENT}|app|{OTHER_FRAMES}')}",
    # 'epoch J2016' is no equinox.
    rf"\b(?:equinox|äquinoktium)\W*(?:of\s+)?([BJ]? ?{YEAR})(?![\d-])"
    rf"|\b(?:{_FRAME_KEYS}|frame|system)\W*({STAR_SYSTEM})"
    rf"|{_START}(?:topocentric )?((?:(?:{STAR_SYSTEM}|B{YEAR}|{APPARENT}) ?)+) (?:{_PLACES}){_END}"
    rf"|^\W*((?:{STAR_SYSTEM}|B{YEAR})\W*(?:B{YEAR})?)\W*$",
    topic="ra|dec|stars|catalog(?:ue)?",
    grave=rf"\bFK[ -]?4\b|\bB1[89]\d[05]\b|\b19[05]0\.0\b|\bof date\b|geocentric"
    rf"|(?:{APPARENT}) (?:{_PLACES}|ra\b|right)",
)

# These agree with the Earth's axes of today, and with each other to about a metre.
_GLOBAL = (
    r"WGS[ _-]?(?:19)?84(?: ?\(G\d+\))?|GRS[ _-]?(?:19)?80|(?:[IE]TR[SF]|IG[Sb])[ _-]?\d{0,4}|ECEF|"
    r"(?:EPSG\W{0,2})?(?:4326|497[89]|4258|493[67])"
)
_LOCAL = (
    r"(?:ED|NAD|OSGB|AGD|SAD|GDA|CH|WGS)[ _-]?\d{2,4}\+?|DHDN|MGI|NTF|Potsdam|Tokyo|Amersfoort|"
    r"Pulkovo(?: 19\d\d)?|(?:European|North American) Datum(?: of)?(?: 19\d\d)?|EPSG\W{0,2}\d{4,5}"
)
_ELLIPSOIDS = (
    r"International(?: 19\d\d)?|Hayford(?: 19\d\d)?|intl|Bessel(?: 1841)?|Clarke(?: 18\d\d)?|"
    r"Airy(?: 1830)?|Krass?o[vw]sk[iy]+(?: 1940)?|GRS[ _-]?(?:19)?67"
)
DATUM = Subject(
    "datum",
    "datum: ED50",
    "the station table",
    rf"(?:(?:geodetic|horizontal|map){_GAP})?datum|crs|srs|srid|epsg(?:{_GAP}code)?|bezugssystem",
    rf"{_FRAME_LEADS}|coordinates|positions|stations|koordinaten|lat\w*(?:,| and|/) ?lon\w*",
    rf"{_GLOBAL}|{_LOCAL}",
    _GLOBAL,
    rf"{_word(f'(?!{_GLOBAL})(?:{_LOCAL})')}|^\W*{_FRAME_LEADS}\s*[:=](?!\W*(?:{_FRAME}))"
    r"|\bastronomical (?:lat|coord)|\bFerro\b",
    _word(rf"{_GLOBAL}|{_LOCAL}"),
    rf"^\W*({_GLOBAL}|(?=\D+\d)(?:{_LOCAL}))(?: (?:coordinates|datum|positions))?\W*$",
    topic="latitudes?|longitudes?|places",
    grave=_word(rf"(?!{_GLOBAL}|[a-z]{{5}})(?:{_LOCAL})")
    + r"|\w+ datum\b|\bastronomical|\bFerro\b",
)
ELLIPSOID = Subject(
    "ellipsoid",
    "ellipsoid: GRS80",
    DATUM.home,
    rf"(?:reference{_GAP})?(?:ellipsoid|spheroid)",
    "coordinates|positions|stations",
    rf"{_ELLIPSOIDS}|(?:GRS|WGS)[ _-]?(?:19)?\d\d(?<!72)",
    _GLOBAL,
    r"\b(?:Hayford|Bessel|Clarke 18|Airy|Krass?o[vw]sk|International (?:19|ellipsoid))",
)
_SEA_LEVEL = (
    r"(?:(?:above|over)[ _](?:the[ _])?)?(?:(?:mean[ _])?sea[ _-]?level|a?\.?m\.?s\.?l\.?)|"
    r"a\.?s\.?l\.?|above[ _](?:the[ _])?geoid|orthometri(?:c|sch)e?|normal(?= height|$)|"
    r"(?:(?:über|ü\.) ?)?(?:(?-i:NN|NHN)|Normalnull|(?:dem )?Meer(?:esspiegel)?)|"
    r"(?-i:NAP|ODN|AHD)|(?:NAVD|NGVD|EGM|EVRF|DHHN)[ _-]?\d+"
)
_ELLIPSOIDAL = r"ellipsoid(?:al|isch)?|(?:above|over)[ _](?:the[ _])?(?:\w+ )?ellipsoid|HAE"
HEIGHTS = Subject(
    "height system",
    "heights: above sea level",
    DATUM.home,
    rf"(?:height|vertical){_GAP}(?:system|datum|ref(?:erence)?|type)|höhen(?:system|bezug)",
    r"(?:heights?|altitudes?|elevations?|h|höhen?|geoid(?=:))(?: ?[\[(]m[\])])?",
    rf"{_ELLIPSOIDAL}|{_SEA_LEVEL}",
    _ELLIPSOIDAL,
    rf"sea[ -]?level|{_word(_SEA_LEVEL)}|meereshöhe|normalhöhe|ü\. ?[AM]\.|geoid",
    _word(rf"{_ELLIPSOIDAL}|{_SEA_LEVEL}"),
    # '353 m above sea level' speaks of one place.
    r"(?<!\d m )(?<!\dm )\b(above (?:mean )?sea[ -]level)|\b(orthometric) heights?"
    rf"|{_START}(ellipsoidal) heights?{_END}",
)

SUBJECTS = (TIME_SCALE, TIME_ZONE, MOMENT, FRAME, DATUM, ELLIPSOID, HEIGHTS)
# The columns whose headers may name a subject's value, as 'RA (B1950)' and 'height_msl' do.
QUALIFIED = {
    FRAME: ("ra", "dec"),
    DATUM: ("latitude", "longitude", "height", "x", "y", "z", "geoid"),
    HEIGHTS: ("height",),
}
