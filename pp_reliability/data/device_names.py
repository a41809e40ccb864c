"""Which protective device a free text, such as a switch's ``type``, names."""

import re
import unicodedata

from pp_reliability.data.columns import PROTECTION_KINDS

NONE, BREAKER, RECLOSER, FUSE = range(len(PROTECTION_KINDS))
UNKNOWN = len(PROTECTION_KINDS)


def _whole(*words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words)})\b")


# All patterns are matched against what ``plain_words`` gives. The first device that fits is taken.
_DEVICES = {
    RECLOSER: _whole(
        r"(auto)?re ?clos(ers?|ing|e|ure)",
        r"wiedereinschalt(er|ung|automat\w*)",
        r"reenclencheurs?|reconectador(es)?|religador(es)?|richiu(sore|sura)|reklozer|реклоузер|acr|awe|rec",
    ),
    FUSE: _whole(
        r"fuse[sd]?|fuse(switch|link|disconnector|cutout)|switchfuse|cut ?outs?|nh|hh|hrc",
        r"fusibles?|fusibil[ei]|fusive(l|is)|bezpiecznik(i|owy)?|предохранител[ьи]",
        r"(?!ver|ab|zu)\w*sicherung(en)?|\w*sicherungs(last|trenn|schalt|leiste|automat)\w*",
        r"(?!for|ver)\w*(sikring(er)?|sakring(ar)?|zekering(en)?|sulake)|s[ia]krings(last|skille|bryt)\w*",
    ),
    BREAKER: _whole(
        r"cb|mcb|mccb|acb|gcb|ocb|vcb|brk|bkr|(circuit)?breakers?|relays?$",
        r"\w*leistungs ?schalter|\w*schutzschalter|vermogens?schakelaars?|effektbryt(er|ere|are)|\w*katkaisija",
        r"disjoncteurs?|disjuntor(es)?|disyuntor(es)?|interruptor automatico|interruttor[ei]|wy.acznik|выключател[ьи]",
    ),
}
_ANY_DEVICE = "|".join(device.pattern for device in _DEVICES.values())
# These hold the name of a device, but stand for a switch that does not trip.
_LOAD_SWITCH = _whole(
    r"load ?break\w*",
    r"non ?auto(matic)? (circuit )?(breaker|cb)",
    r"interruttore (di manovra|sezionatore)",
    r"выключател[ьи] нагрузки",
)
_DENIED = re.compile(
    rf"\b(no|non|not|un|without|former|dummy|ohne|kein|keine|sans|sin|senza) ?(a |auto |circuit )?({_ANY_DEVICE})"
    r"|\b(un|non)(fused|reclosing)\b|\b(fuse|breaker|sicherungs) ?(less|free|los\w*|frei\w*|saving)\b"
)
_ISOLATOR = re.compile(
    r"\b(lbs|ds|disconnect(ors?|s)?|isolators?|(disconnecting|isolating|isolation) switch)\b"
    r"|sectionali|trenn|lastschalter|sezionatore|seccionador|sectionneur|scheider|skille|franskil|erotin|разъединитель"
)
_OTHER_SWITCH = re.compile(
    r"\b(ls|sw|tie|nop|none|nan|link|open|closed|manual|remote)\b"
    r"|switch|disconnect|isolat|coupl|jumper|kupplung|interrupteur|di manovra|нагрузки"
)
# What stands before one of these is the device that the switch serves, as in "recloser bypass".
_UP_TO_AN_AUXILIARY = re.compile(r".*\b(by ?pass|earthing|grounding|(earth|ground)(?= switch)|umgehung\w*|erdung\w*)\b")
# What follows one of these says where the switch is, as in "disconnector for CB 3".
_PLACE = re.compile(r" (for|of|at|to|near|next|beside|behind|before|after|fur|vor|hinter|am|zum|du|del) .*")
_COMBINED = re.compile(r" (?:with|and|mit|und|avec|et|con) ")


def plain_words(text: str) -> str:
    """Return the text in lower case, without accents, and with one space between its words and numbers."""
    letters = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", letters)  # LoadBreak, HVFuse
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.lower()))


def device_named(text: str) -> int:
    """Return the kind of protective device that the text names, ``NONE`` for a plain switch, or ``UNKNOWN``."""
    words = plain_words(re.sub(r"\d+", " ", re.sub(r"[+&]", " and ", text)))
    words = _LOAD_SWITCH.sub("lbs", words)
    words = _DENIED.sub("switch", words)
    kinds = {_kind_of_one(part) for part in _COMBINED.split(words)}
    return next(kind for kind in (*_DEVICES, NONE, UNKNOWN) if kind in kinds)


def _kind_of_one(words: str) -> int:
    """For the words of a single device."""
    without_place = _PLACE.sub("", words)
    if without_place != words and (kind := _kind_of_one(without_place)) != UNKNOWN:
        return kind
    words = _UP_TO_AN_AUXILIARY.sub("switch", words)
    isolator = _ISOLATOR.search(words)
    for kind, pattern in _DEVICES.items():
        if device := pattern.search(words):
            if kind == FUSE or not isolator:  # a fuse disconnector holds fuses
                return kind
            # A "CB disconnector" isolates a breaker. A "disconnector CB" may be either.
            return NONE if _ISOLATOR.search(words, device.end()) else UNKNOWN
    return NONE if isolator or _OTHER_SWITCH.search(words) else UNKNOWN
