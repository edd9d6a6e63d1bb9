"""Checking a Release file's OpenPGP signature as apt does: by a key that is still good today."""

import time
from collections.abc import Iterator
from contextlib import suppress

import pysequoia
from pysequoia import Cert
from pysequoia.packet import Packet, PacketPile, SignatureType, Tag

from xls.model.errors import Code, XlsError
from xls.net import clock

_NEWER_KEYS = "upgrade xls, or set debian.keyring to a file with the archive's current keys"
_REVOKED = "has been revoked"


def _certificates(keyring: bytes) -> list[Cert]:
    """Of two copies of a key, either may be the one that knows of a revocation or a renewal."""
    merged: dict[str, Cert] = {}
    for certificate in Cert.split_bytes(keyring):
        earlier = merged.get(certificate.fingerprint)
        merged[certificate.fingerprint] = earlier.merge(certificate) if earlier else certificate
    return list(merged.values())


def _keys_of(certificate: Cert) -> list[list[Packet]]:
    """The packets of the primary key, then those of each subkey."""
    keys: list[list[Packet]] = [[]]
    for packet in PacketPile.from_bytes(bytes(certificate)):
        if packet.tag == Tag.PublicSubkey:
            keys.append([])
        keys[-1].append(packet)
    return keys


def _expiry(end: float) -> str:
    return f"expired on {clock.shown(end)}" if end <= time.time() else ""


def _primary_fault(certificate: Cert) -> str:
    if certificate.is_revoked:
        return _REVOKED
    with suppress(RuntimeError):  # Such a key is not valid yet, or too weak, and verifies nothing.
        if end := certificate.expiration:
            return _expiry(end.timestamp())
    return ""


def _subkey_fault(packets: list[Packet]) -> str:
    subkey, *signatures = packets
    if any(one.signature_type == SignatureType.SubkeyRevocation for one in signatures):
        return _REVOKED
    bindings = [one for one in signatures if one.signature_type == SignatureType.SubkeyBinding]
    newest = max(bindings, key=_made_at, default=None)
    if newest and newest.key_validity_period and subkey.key_created:
        return _expiry((subkey.key_created + newest.key_validity_period).timestamp())
    return ""


def _made_at(signature: Packet) -> float:
    return signature.signature_created.timestamp() if signature.signature_created else 0


def _sort_keys(keyring: bytes) -> tuple[list[Cert], dict[str, str]]:
    """The keys that are good today; and by the id of each key, what is wrong with it, or ""."""
    good, faults = [], {}
    for certificate in _certificates(keyring):
        primary, *subkeys = _keys_of(certificate)
        fault = faults[primary[0].key_id or ""] = _primary_fault(certificate)
        kept = list(primary)
        for subkey in subkeys:
            subkey_fault = faults[subkey[0].key_id or ""] = fault or _subkey_fault(subkey)
            if not subkey_fault:
                kept += subkey
        if not fault:
            good.append(Cert.from_packets(kept))
    return good, faults


def _signatures(message: bytes) -> Iterator[Packet]:
    """What these say is not checked, so it serves only to explain a refusal."""
    start = message.rfind(b"-----BEGIN PGP SIGNATURE-----")
    with suppress(RuntimeError):
        yield from PacketPile.from_bytes(message[start:])


def _refusal(message: bytes, faults: dict[str, str], what: str) -> XlsError:
    for signature in _signatures(message):
        key = signature.issuer_key_id or (signature.issuer_fingerprint or "")[-16:]
        if key not in faults:
            continue
        cause = f"{what} is signed by the key {key.upper()}, which {faults[key]}"
        if faults[key] == _REVOKED:
            return XlsError(Code.SIGNATURE, cause, _NEWER_KEYS)
        if faults[key]:
            return clock.doubted(Code.SIGNATURE, cause, _NEWER_KEYS)
        if _made_at(signature) > time.time():
            cause = f"{what} was signed in the future, on {clock.shown(_made_at(signature))}"
            return clock.doubted(Code.CLOCK, cause, "set debian.mirror to another mirror")
    return XlsError(
        Code.SIGNATURE,
        f"{what} has no valid signature by a trusted key",
        "upgrade xls; for an archive that Debian does not sign, set debian.keyring",
    )


def signed_text(message: bytes, keyring: bytes, what: str) -> str:
    """Only what the signature covers: text before or after it is never seen."""
    faults: dict[str, str] = {}
    with suppress(RuntimeError):
        # The library asks only whether a key was good when it signed, so it gets no others.
        good, faults = _sort_keys(keyring)
        verified = pysequoia.verify(message, lambda key_ids: good)
        if verified.valid_sigs and verified.bytes is not None:
            return verified.bytes.decode(errors="replace")
    raise _refusal(message, faults, what)
