"""The keys of a ledger's three roles, gathered from wherever their holders keep them."""

import os
from collections.abc import Sequence
from pathlib import Path

from qpd.errors import InputError
from qpd.home import Home
from qpd.keyring import Keyring
from qpd.ledger.state import Core
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.keys import PrivateKey

Place = str | os.PathLike[str]
Places = Place | Sequence[Place]

ROLES = (MANAGER, CUSTODIAN, PROCESSOR)
OTHER_KEYS = "other-keys"
"""Where a backup keeps the keys that came from other folders than its own."""


def listed(places: Places) -> list[Place]:
    return [places] if isinstance(places, str | os.PathLike) else list(places)


def keys_in(place: Place, core: Core) -> dict[str, PrivateKey]:
    """By role, the current keys in a holder's folder, a backup, a folder of keys or a key file."""
    path = Path(place).expanduser()
    if path.is_file():
        held = [Keyring.read(path)]
    else:
        rings = map(Keyring, (path, Home(path).keyring.folder, path / OTHER_KEYS))
        held = [ring.find(core.key_of(role) or "") for ring in rings for role in ROLES]
    by_public = {key.public: key for key in held if key is not None}
    return {role: key for role in ROLES if (key := by_public.get(core.key_of(role) or ""))}


def given_keys(places: Places, core: Core) -> dict[str, PrivateKey]:
    """A place that holds none is a slip, which would otherwise show only after a disaster."""
    found: dict[str, PrivateKey] = {}
    for place in listed(places):
        keys = keys_in(place, core)
        if not keys:
            raise InputError(
                f"{place} holds no current key of this ledger's manager, custodian or processor. "
                "--keys takes a holder's folder, a backup or a private key's file."
            )
        found |= keys
    return found
