"""Templates outside a store: encrypted for a card, or read from an export.

An encrypted template is laid out as follows. docs/reference/scoring.md describes the payload.

    "BHT", version 1 (one byte), the length of the wrapped key (two bytes, big-endian),
    a fresh 256-bit key wrapped by the caller's `Key`, then the payload under AES-256-GCM

Both the wrapping and the payload authenticate the first four bytes and the caller's context.
"""

import datetime
import json
import math
import re
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from bioauth._service.frontends import pretrained_model
from bioauth._service.results import EPOCH
from bioauth.errors import InputError, WrongKeyError, _as_input_error
from bioauth.matching import LeadFeatures, Template, TemplateEntry, as_stored
from bioauth.recording import check_device_name
from bioauth.store import Key
from bioauth.store.keys.master import unwrap, wrap

MAX_BYTES = 4_000_000  # more than the fullest template of 64 leads

_MAGIC, _VERSION = b"BHT", 1
_HEADER = _MAGIC + bytes([_VERSION])
_NONCE = bytes(12)  # each key encrypts one message, so the nonce may be fixed
_MAX_WRAPPED_KEY = 4096  # bytes
_MAX_ENTRIES = 2500
_LEAD_NAME = re.compile(r"[#\w-]{1,16}", re.ASCII)
_QRS = slice(72, 109)  # of an ECG's features; a template in which it is flat cannot be embedded
_MALFORMED = (ValueError, TypeError, LookupError, OverflowError, RecursionError, AttributeError)
_UNREADABLE = (
    "This template cannot be decrypted: it was changed, or the key or the context is not the one "
    "that it was encrypted with."
)


def encrypt(template: Template, key: Key, context: bytes) -> bytes:
    """Encrypt a template's features. The embeddings are left out, since any model can redo them."""
    associated, secret = _associated_data(key, context), secrets.token_bytes(32)
    wrapped = wrap(key, secret, associated)
    plain = _without_embeddings(template).to_bytes()
    payload = AESGCM(secret).encrypt(_NONCE, plain, associated + wrapped)
    return _HEADER + len(wrapped).to_bytes(2) + wrapped + payload


def _without_embeddings(template: Template) -> Template:
    entries = (
        TemplateEntry(*e[:4], day=e.day, device=e.device, tag=e.tag, resemblance=e.resemblance)
        for e in template.entries
    )
    return Template(tuple(entries))


def decrypt(data: bytes, key: Key, context: bytes) -> Template:
    """Undo `encrypt`. Nothing is parsed before it has been authenticated."""
    associated = _associated_data(key, context)
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError("data must be the bytes that Template.encrypt returned.")
    if len(data) > MAX_BYTES or bytes(data[:3]) != _MAGIC:
        raise InputError(_UNREADABLE)
    data = bytes(data)
    if data[3:4] > _HEADER[3:]:
        raise InputError(f"{_UNREADABLE} It may also come from a newer release: then upgrade.")
    end = 6 + int.from_bytes(data[4:6])
    if data[:4] != _HEADER or not 6 < end < min(len(data), _MAX_WRAPPED_KEY):
        raise InputError(_UNREADABLE)
    try:
        secret = unwrap(key, data[6:end], associated)[0]
        payload = AESGCM(secret).decrypt(_NONCE, data[end:], associated + data[6:end])
    except (WrongKeyError, InvalidTag):
        raise InputError(_UNREADABLE) from None
    try:
        return _validated(Template.from_bytes(payload))
    except _MALFORMED:
        raise InputError(_UNREADABLE) from None


def _associated_data(key: object, context: object) -> bytes:
    if not isinstance(key, Key):
        raise InputError("key must be a bioauth.Key.")
    if not isinstance(context, bytes) or len(context) > 1024:
        raise InputError('context must be at most 1,024 bytes, such as b"card 1234".')
    return _HEADER + len(context).to_bytes(2) + context


def from_export(data: bytes) -> tuple[str, Template]:
    """Return the user id and the template in what `bioauth export` wrote, in any release."""
    damaged = "This is not a whole, unchanged export: give a file that `bioauth export` wrote."
    with _as_input_error(damaged, *_MALFORMED):
        held = json.loads(data)
        user_id, rows = held["user_id"], held["template"]
        if not rows:
            raise InputError("This export holds no template: the person must enrol.")
        return user_id, _validated(_from_rows(rows))


def _from_rows(rows: list[Mapping[str, Any]]) -> Template:
    if len(rows) > _MAX_ENTRIES:
        raise ValueError
    entries: list[TemplateEntry] = []
    learned_visits: dict[object, int] = {}
    for row in rows:
        amplitude = math.nan if row["log_height"] is None else float(row["log_height"])
        with np.errstate(over="ignore"):
            shape = as_stored(np.array(row["features"], np.float32))
        period = 60 / float(row["heart_rate"]) if row["heart_rate"] else math.nan
        features = LeadFeatures(row["lead"], shape, period, float(row["quality"]), amplitude)
        session, date = row["session"], row.get("date") or row["learned_on"]
        if session is None:
            session = learned_visits.setdefault(row.get("visit", date), -1 - len(learned_visits))
        day = (datetime.date.fromisoformat(date) - EPOCH).days if date else 0
        # An export lists the leads of each recording together, so a repeated lead starts a new one.
        number = entries[-1].recording if entries else 0
        number += any(
            (e.modality, e.session) != (row["modality"], session) or e.features.lead == row["lead"]
            for e in entries[-65:]
            if e.recording == number
        )
        device = row.get("device") or ""
        entries.append(
            TemplateEntry(row["modality"], session, number, features, day=day, device=device)
        )
    return Template(tuple(entries)).tagged()


def _validated(template: Template) -> Template:
    """Return a template from outside without its embeddings, or raise `ValueError`."""
    if not template.recordings or len(template.entries) > _MAX_ENTRIES:
        raise ValueError
    for entry in template.entries:
        lead, numbers = entry.features, (entry.session, entry.recording, entry.day, entry.tag)
        is_sound = (
            entry.modality in ("ecg", "pcg")
            and all(type(number) is int and abs(number) < 2**24 for number in numbers)
            and 0 <= entry.day < 2**20
            and _LEAD_NAME.fullmatch(lead.lead)
            and re.fullmatch(r"[^#]*|#\d+|.*-.*", lead.lead)
            and lead.shape.shape == (pretrained_model(entry.modality).feature_count,)
            and np.isfinite(lead.shape).all()
            and np.ptp(lead.shape[_QRS]) > 1e-3
            and 0.2 <= lead.period <= 4
            and 0 <= lead.quality <= 1
            and not abs(lead.log_amplitude) > 80
        )
        if not is_sound:
            raise ValueError
        check_device_name(entry.device or None)
    return _without_embeddings(template)
