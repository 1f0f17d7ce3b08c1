"""Ed25519 keys. Public keys and signatures travel as lower-case hex, files are OpenSSL's PEM."""

import base64
import binascii
import re

from nacl.bindings import crypto_core_ed25519_is_valid_point, crypto_sign_open
from nacl.exceptions import CryptoError
from nacl.public import SealedBox
from nacl.signing import SigningKey, VerifyKey

from qpd.errors import InputError

# The DER of an Ed25519 key is a fixed prefix and then its 32 bytes (RFC 8410).
_PRIVATE_PREFIX = bytes.fromhex("302e020100300506032b657004220420")
_PUBLIC_PREFIX = bytes.fromhex("302a300506032b6570032100")


class PrivateKey:
    def __init__(self, seed: bytes) -> None:
        self._key = SigningKey(seed)
        self.public: str = bytes(self._key.verify_key).hex()

    def sign(self, message: bytes) -> str:
        return self._key.sign(message).signature.hex()

    def decrypt(self, sealed: bytes) -> bytes:
        """What `encrypt_to` made for this key. Raises `CryptoError` for anything else."""
        return SealedBox(self._key.to_curve25519_private_key()).decrypt(sealed)

    def to_pem(self) -> str:
        return _to_pem("PRIVATE KEY", _PRIVATE_PREFIX + bytes(self._key))

    @classmethod
    def from_pem(cls, text: str) -> "PrivateKey":
        return cls(_from_pem("PRIVATE KEY", _PRIVATE_PREFIX, text))


def verify(public_key: str, message: bytes, signature: str) -> bool:
    try:
        raw_signature, raw_key = bytes.fromhex(signature), bytes.fromhex(public_key)
        if len(raw_signature) != 64 or len(raw_key) != 32:
            return False
        crypto_sign_open(raw_signature + message, raw_key)
    except (CryptoError, ValueError):
        return False
    return True


def encrypt_to(public_key: str, message: bytes) -> bytes:
    """A sealed box, for the X25519 form of a signing key."""
    recipient = VerifyKey(bytes.fromhex(public_key)).to_curve25519_public_key()
    return SealedBox(recipient).encrypt(message)


def check_public_key(public_key: str) -> str:
    if not crypto_core_ed25519_is_valid_point(bytes.fromhex(public_key)):
        raise ValueError("not an Ed25519 public key")
    return public_key


def public_key_to_pem(public_key: str) -> str:
    return _to_pem("PUBLIC KEY", _PUBLIC_PREFIX + bytes.fromhex(public_key))


def parse_public_key(text: str) -> str:
    """The hex form of a public key that is given as hex or as PEM."""
    if "PRIVATE KEY" in text:
        raise InputError("That is a private key. Keep it secret, and give only its public half.")
    if re.fullmatch(r"[0-9a-fA-F]{64}", text.strip()):
        public_key = text.strip().lower()
    else:
        public_key = _from_pem("PUBLIC KEY", _PUBLIC_PREFIX, text).hex()
    try:
        return check_public_key(public_key)
    except ValueError:
        raise InputError("That is not an Ed25519 public key. Was it copied whole?") from None


def _to_pem(label: str, der: bytes) -> str:
    return f"-----BEGIN {label}-----\n{base64.b64encode(der).decode()}\n-----END {label}-----\n"


def _from_pem(label: str, prefix: bytes, text: str) -> bytes:
    found = re.search(f"-----BEGIN {label}-----([A-Za-z0-9+/=\\s]*)-----END {label}-----", text)
    try:
        der = base64.b64decode(found[1]) if found else b""
    except (binascii.Error, ValueError):
        der = b""
    if not der.startswith(prefix) or len(der) != len(prefix) + 32:
        raise InputError(f"That is not an Ed25519 {label.lower()}. `qpd key new` makes one.")
    return der[len(prefix) :]
