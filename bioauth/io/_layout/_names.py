"""What the name of a channel or column says about it."""

import re
import unicodedata
from collections.abc import Sequence

from bioauth.io._contents import Kind


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


_ECG = _any_of(r"\w*e[ck]g\w* ele[ck]trocardio\w* elektrokardio\w* экг 心电图? 心電[図圖]? 심전도")
_PCG = _any_of(r"[pf][ck]g phono\w* sound audio steth\w* mic microphone")
_LEAD_WORD = _any_of("lead ableitung derivation derivacion derivazione derivacao afleiding")
_LEAD = _any_of(r"(ml|d|l)?i{1,3} av[rlf] m?v[1-9]r? v v[xyz] mcl[1-6]? c[mcs][1-6] ml[25] d[1-3]")
_TIME = _any_of(
    r"\w*time time(stamps?|s|[mun]?s|secs?) t ts date elapsed clock epoch utc unix "
    r"\w*zeit zeitstempel datum temps heure horodatage tiempo hora fecha tempo tijd tid czas aika "
    r"cas время 时间 時間 시간 s secs? seconds? sekunden ms msec millis milliseconds? "
    r"micros microseconds? nanos nanoseconds?"
)
_EEG = _any_of("eeg fpz? [fcpo]z photic")
_OTHER = _any_of(
    r"resp\w* rsp breath\w* \w*flow nasal thorax thoracic abdo? abdom\w* "
    r"pleth\w* ppg bvp s[pa]?o sat abp art n?i?bp "
    r"pap cvp icp co pressure emg eog eda gsr acc[xyz]? accel\w* gyro?\w* mag[xyz]? temp "
    r"temperature hr hrv bpm pulse? rate rr ibi peaks? rpeaks? markers? events? annotations? "
    r"status trig\w* label class quality battery lux light snore position activity index idx "
    r"counter n?seq sequence packet frame row nr id unnamed off leadoff lo flags? "
    r"onsets? offsets? phase mark mask valid\w* artifacts? artefacts? beats? detect\w* sqi stim\w* "
    r"threshold imp impedance contact annot qrs gain sync " + _EEG.pattern
)
_PROCESSED = _any_of(r"filt\w* gefiltert clean\w* smooth\w* denoised processed")
_NEUTRAL = _any_of(
    r"[a-z] ch chan channel col column sig signal value values data raw adc sample samples "
    r"voltage amplitude left right ml av[rlf] mcl i{1,3} [muμ]v noise sensor exg ref"
)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_TIME_UNITS = {
    1e-9: _any_of(r"ns nsecs? nano(s\w*)?"),
    1e-6: _any_of(r"[uμ]s [uμ]secs? mi[ck]ro(s\w*)?"),
    1e-3: _any_of(r"ms msecs? milli(s\w*)?"),
    1.0: _any_of(r"s secs? seconde?s? sek sekunden segundos secondi"),
    60.0: _any_of(r"min minutes?"),
    3600.0: _any_of(r"h hrs hours?"),
    86_400.0: _any_of(r"d days?"),
}
# As in "s/256", "1/256 s" and "100 ns".
_TIME_FACTOR = re.compile(r"(1 ?/ ?)?(\d{1,9}(?:\.\d{1,9})?) ?[^\W\d]+|[^\W\d]+ ?/ ?(\d{1,9})")
_OWNER = re.compile(
    r"(record(ing)?|reading|session|user|subject|patient|person|device) ?(id|nr|number)?"
    r"|(sensor|e[ck]g|exam|measurement) id|participant( id)?"
)
_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=E[CK]G)(?=[A-Z][a-z]|[HR]R)")  # camelCase
_STREAM = re.compile(r"(lead|channel|ch|signal|sensor|stream)( (name|label|type|number|id))?")
_TICKS = _any_of(r"ticks? counts? cycles?")
_MILLIVOLTS = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "μ": 1e-3, "micro": 1e-3, "n": 1e-6}
_LIMB_OR_PIN = re.compile(r"d[1-3]")
_LEAD_OR_ELECTRODE = _any_of(r"[dl]i{1,3} v v[xyz] c[mcs][1-6]")
_CHEST_LEAD = re.compile(r"v\d")
_OTHER_UNITS = _any_of(r"units? adc adu counts? lsb raw a\.?u\.? hh:mm\S* -")
# Matches folded text. Not "rate" alone after other words: that may be the heart's.
RATE_NAME = re.compile(
    r"sampl\w{0,5}[ _-]?(?:rate|fre[qk]\w*|hz|hastighet)|samples?[ _](?:per|/)[ _]?s(?:ec(?:ond)?)?"
    r"|(?<![^\W_])(?:fs|sfreq|srate)(?![^\W_])|^\W*(?:rate|frequency|freq|sr|hz)(?![^\W\d_])"
    r"|abtast(?:rate|frequenz)|messrate|echantillonnage|muestreo|campionamento|amostragem"
    r"|bemonsterings\w+|probkowania|дискретизации|采样率|採樣率|取樣率"
)
_VOLTS = _any_of(r"[muμn]?v (milli|micro)?volts?")


def fold(text: str) -> str:
    """Text without case, accents or runs of white space, for comparing."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unicodedata.normalize("NFC", bare).split())


def words(name: str) -> list[str]:
    apart = _WORD_BREAK.sub(" ", name[:200])
    return re.findall(r"[^\W\d_]+", fold(apart))


def split_unit(name: str) -> tuple[str, str]:
    """``"ECG (mV)"`` as ``("ECG", "mV")``."""
    found = _UNIT.search(name) if len(name) < 200 else None
    return (name[: found.start()], found[1].strip()) if found and found.start() else (name, "")


def kind_of(name: str, unit: str = "") -> Kind:
    tokens = words(name)
    if tokens[:1] == ["eeg"] and any(map(_ECG.fullmatch, tokens[1:])):
        return Kind.ECG  # EEG machines put their type before every label
    if not tokens and seconds_per_unit("", unit):
        return Kind.TIME

    def has(pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(token) for token in tokens)

    if is_voltage(unit) and not (has(_OTHER) or has(_PCG)):
        return Kind.ECG if has(_ECG) or _names_a_lead(name) else Kind.UNKNOWN
    timed = [token for token in tokens if _TIME.fullmatch(token)]
    short = all(len(token) <= 2 for token in timed)  # as in "rr_ms" or "ecg_t"
    if timed and not (short and (has(_ECG) or has(_OTHER))):
        return Kind.TIME
    if has(_OTHER):
        return Kind.OTHER
    if has(_ECG) or _names_a_lead(name):
        return Kind.ECG
    return Kind.PCG if has(_PCG) else Kind.UNKNOWN


def _names_a_lead(name: str) -> bool:
    tokens = [
        token
        for token in re.findall(r"[^\W_]+", fold(name))
        if not (_PROCESSED.fullmatch(token) or token in ("raw", "mv", "uv", "μv"))
    ]
    joined = "".join(tokens)
    word = _LEAD_WORD.match(joined)
    return word.end() < len(joined) if word else bool(_LEAD.fullmatch(joined))


def doubtful_leads(names: Sequence[str], kinds: Sequence[Kind]) -> set[str]:
    """Short names of leads that mean something else in this company.

    D1 to D3 are limb leads in some countries, but also EEG electrodes and a board's pins. LI, CM2
    and V1 name electrodes in the brain and about the eye too, and R numbers any columns V1, V2...
    """

    def matching(pattern: re.Pattern[str]) -> set[str]:
        return {name for name in names if pattern.fullmatch(fold(name))}

    if "v10" in map(fold, names):
        return matching(_CHEST_LEAD)
    eeg = any(map(is_eeg, names))
    short = matching(_LIMB_OR_PIN) | (matching(_CHEST_LEAD) if eeg else set())
    if eeg or any(map(says_ecg, names)):
        short |= matching(_LEAD_OR_ELECTRODE)
    others = [(name, kind) for name, kind in zip(names, kinds, strict=True) if name not in short]
    if not short or any(_names_a_lead(name) for name, _ in others):
        return set()
    return short if eeg or any(kind in (Kind.ECG, Kind.UNKNOWN) for _, kind in others) else set()


def is_eeg(name: str) -> bool:
    return any(map(_EEG.fullmatch, words(name)))


def millivolts_per_unit(unit: str) -> float | None:
    return _MILLIVOLTS.get(re.sub(r"v(olts?)?$", "", fold(unit))) if is_voltage(unit) else None


def counts_ticks(name: str, unit: str) -> bool:
    """Whether a time column is in a clock's own steps, whose length cannot be guessed."""
    return any(map(_TICKS.fullmatch, words(unit) + words(name)))


def is_voltage(unit: str) -> bool:
    return bool(_VOLTS.fullmatch(fold(unit)))


def seconds_per_unit(name: str, unit: str) -> float | None:
    """The unit of a time column, from its unit or its name."""
    factor = 1.0
    if found := _TIME_FACTOR.fullmatch(fold(unit)):
        size = float(found[2] or found[3]) or 1
        factor = 1 / size if found[1] or found[3] else size
    for token in words(unit) + [word for word in words(name) if word not in ("d", "h")]:
        for seconds, pattern in _TIME_UNITS.items():
            if pattern.fullmatch(token):
                return seconds * factor
    return None


def is_unit(text: str) -> bool:
    bare = fold(text).strip("()[]")
    return any(unit.fullmatch(bare) for unit in (_VOLTS, _OTHER_UNITS, *_TIME_UNITS.values()))


def is_rate_name(name: str) -> bool:
    return bool(RATE_NAME.search(" ".join(words(name))))


def names_owner(name: str) -> bool:
    """Whether a field says whose recording it is, or which."""
    return bool(_OWNER.fullmatch(" ".join(words(name))))


def names_stream(name: str) -> bool:
    """Whether a field says which lead or sensor its samples are of."""
    return bool(_STREAM.fullmatch(" ".join(words(name))))


def names_anything(name: str) -> bool:
    """Whether a field is a label that may, or may not, be that of a lead or sensor."""
    return words(name) in (["name"], ["label"], ["type"], ["variable"])


def says_ecg(name: str) -> bool:
    """In so many words, and not just by a lead's short name."""
    return any(map(_ECG.fullmatch, words(name)))


def is_processed(name: str) -> bool:
    return any(_PROCESSED.fullmatch(token) for token in words(name))


def is_technical(name: str) -> bool:
    """Whether every word is one of the trade, so that it is not a person's name or a date."""
    vocabulary = (_ECG, _PCG, _LEAD_WORD, _LEAD, _TIME, _OTHER, _PROCESSED, _NEUTRAL)
    return len(re.findall(r"\d", name)) < 4 and all(
        any(pattern.fullmatch(token) for pattern in vocabulary) for token in words(name)
    )
