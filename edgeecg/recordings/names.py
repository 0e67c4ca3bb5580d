"""What the names of columns, leads and units mean."""

import re
import unicodedata

MAX_LABEL_LENGTH = 60

_MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n", "m": "m", "u": "u", "": ""}
_SECONDS_PER_UNIT = {
    word: seconds
    for seconds, words in {
        1.0: "s sec secs second seconds sek sekunden secondes segundos",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden",
        1e-6: "us usec usecs micros microsec microsecond microseconds mikrosekunden",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
        60.0: "min mins minute minutes",
    }.items()
    for word in words.split()
}


def _any_of(patterns: str) -> re.Pattern[str]:
    """Matches one of the alternatives, not inside a longer run of letters."""
    return re.compile(rf"(?<![a-z])(?:{'|'.join(patterns.split())})(?![a-z])")


_COUNTS = _any_of("counts? adu adus adc lsb bits? digits")
_ECG = _any_of(r"[a-z]?ecg[a-z]* [a-z]?ekg[a-z]* electrocardiogram экг 心电图? 心電図")
_LEAD = re.compile(
    r"(?:(?:lead|ableitung|derivation|derivacion|derivazione) ?)?"
    r"(?:(?:ml|d)? ?i{1,3}|av[rlf]|m?v ?[1-9]r?|mcl ?[1-6]?|v ?[xyz]|c[mcs] ?[1-6]|v)"
    r"|lead ?[0-9a-z]{0,2}|(?:la|ll|ra|v[x1-6]) (?:ra|la|ll|rl)"
)
_TIME = _any_of(
    r"time[a-z]* [a-z]*time stamp elapsed epoch clock date zeit[a-z]* uhrzeit temps tiempo tempo "
    r"tijd czas время 时间 時間 millis micros nanos"
)
_INDEX = _any_of("index idx n?seq sequence counter row frame packet unnamed tick ticks")
_INDEX_ALONE = re.compile(r"samples?|(?:samples? ?)?(?:n|no|nr|num|number|id|count|k)")
_OTHER = _any_of(
    r"resp[a-z]* breath[a-z]* atmung pleth ppg bvp spo sao abp art bp pap cvp icp nibp "
    r"pressure eeg emg eog eda gsr acc[a-z]* gyr[a-z]* mag temp temperature hr bpm rr ibi pulse "
    r"rate battery batt vbat vcc markers? events? trig[a-z]* status annotations? label class "
    r"quality rssi flags? digital off lo peaks? beats? flow error"
)
_GENERIC = _any_of("values? val signal data voltage amplitude ch chan channel raw wert spannung")
_OTHER_QUANTITIES = ("mmhg", "%", "bpm", "ohm", "g", "degc", "°c", "l/min", "cmh2o")
_PERSONAL = _any_of(
    r"[a-z]*name nom nombre nome naam patient[a-z]* paciente subject participant dob born "
    r"[a-z]*birth[a-z]* geburt[a-z]* naissance nacimiento"
)


def plain(text: str) -> str:
    """Lower case, without accents, and with every spelling of micro as "u"."""
    text = re.sub("Â?[µμΜæ]|Î¼", "u", text)  # Code pages misread µ as these.
    text = unicodedata.normalize("NFKD", text).casefold()
    return "".join(each for each in text if not unicodedata.combining(each)).strip()


def words(text: str) -> str:
    """`plain`, cut into words at punctuation and at camel case."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def printable(text: str) -> str:
    kept = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(kept.split())[:MAX_LABEL_LENGTH]


def mv_per_unit(unit: str) -> float | None:
    unit = plain(unit).strip("()[]'\" ").replace(" ", "")
    if spelled := re.fullmatch(r"(milli|micro|mikro|nano|m|u|)-?volts?", unit):
        unit = _PREFIXES[spelled[1]] + "v"
    return _MV_PER_UNIT.get({"мв": "mv", "мкв": "uv"}.get(unit, unit))


def seconds_per_unit(unit: str) -> float | None:
    return _SECONDS_PER_UNIT.get(plain(unit).strip("()[]'\" "))


def is_counts(unit: str) -> bool:
    return bool(_COUNTS.search(plain(unit)))


def is_unit(text: str) -> bool:
    return bool(mv_per_unit(text) or seconds_per_unit(text) or _COUNTS.fullmatch(words(text)))


def split_unit(heading: str) -> tuple[str, str]:
    """A heading such as "ECG [uV]", "ecg_mv" or "Time/s" as its name and its unit."""
    heading = re.sub(r"(?<=[\s_])([mMuUµμ])[ _]V$", r"\1V", heading.strip())
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[{]\s*(?:in )?([^()\[\]]*?)\s*[)\]}](.*)", heading):
        name, inside, rest = bracketed.groups()
        if is_unit(inside) or not (rest or is_ecg(inside)):
            return (name + rest).strip() or heading, inside
    if (suffixed := re.fullmatch(r"(.+?)(?: in |[\s_/,.-]+)([^\W_]+)", heading)) or (
        suffixed := re.fullmatch(r"(.*[a-z]{2}|ECG|EKG)([mµμu]V|Mv|Uv|Ms|Us|Ns|Sec)", heading)
    ):
        name, unit = suffixed.groups()
        # "Lead V" and "ECG V" are a chest lead, not volts.
        chest = unit in "vV" and re.fullmatch(r"(lead[ _]|e[ck]g )v", plain(heading))
        if is_unit(unit) and not chest and words(name) != "sample":
            return name, unit
    return (heading, heading) if is_unit(heading) and heading not in "vV" else (heading, "")


def is_ecg(label: str) -> bool:
    name = words(label)
    return bool((_ECG.search(name) or _LEAD.fullmatch(name)) and not _OTHER.search(name))


def says_ecg(label: str) -> bool:
    """Whether the label has the word ECG, rather than only a lead's name."""
    return bool(_ECG.search(words(label)))


def may_be_no_lead(label: str) -> bool:
    """Names of leads that also stand for current, voltage and digital input."""
    return words(label) in ("i", "v", "di")


def bare_lead(label: str) -> str:
    """The lead's own name: "ii" for "ECG Lead II"."""
    return " ".join(word for word in words(label).split() if word not in ("ecg", "ekg", "lead"))


def lead_label(text: str) -> str:
    """A lead's name as it is usually written: "aVR" for "AVR"."""
    return re.sub("^AV(?=[RLF]$)", "aV", printable(text)) or "ECG"


def is_noise(label: str) -> bool:
    return "noise" in words(label)


def is_other_quantity(unit: str) -> bool:
    return plain(unit) in _OTHER_QUANTITIES


def is_other_sensor(label: str) -> bool:
    return bool(_OTHER.search(words(label)))


def is_time(label: str) -> bool:
    return bool(_TIME.search(words(label))) or words(label) in ("t", "ts")


def is_index(label: str) -> bool:
    name = words(label)
    return bool(_INDEX.search(name) or _INDEX_ALONE.fullmatch(name)) or label == "#"


def is_personal(text: str) -> bool:
    return bool(_PERSONAL.search(words(text)))


def is_known(heading: str) -> bool:
    """Whether this reads as a column's heading rather than as a title or somebody's name."""
    name, unit = split_unit(heading)
    tests = (is_ecg, is_other_sensor, is_time, is_index)
    return bool(
        any(test(name) for test in tests)
        or is_unit(unit)
        or _GENERIC.search(words(name))
        or re.fullmatch(r"[a-z]{1,2} ?\d{0,2}", words(name))
    )


def without_title(text: str, alone: bool) -> str:
    """A heading may be a title, such as "ECG of Jane Doe". Only its technical words are kept."""
    parts = re.findall(r"[^\s_]+", text)
    brief = len(parts) <= 2 and not re.search(r"\d{4}", text)
    kept = [
        part
        for part in parts
        if (brief and not part.istitle())
        or (
            is_known(part)
            and not re.search(r"\d{4}", part)
            and (len(part) > 2 or not part.islower())
        )
        or re.fullmatch(r"\d\d?", part)
    ]
    return text if kept == parts or (len(parts) == 1 and not alone) else " ".join(kept)
