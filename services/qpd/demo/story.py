"""The demo, scene by scene. Every step is a real command on a real ledger."""

import hashlib
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from qpd.client.answers import Outcome
from qpd.client.connection import Address, connect
from qpd.client.deposits import deposit
from qpd.client.ledger import Ledger
from qpd.client.opening import Plan, open_embedded, open_remote
from qpd.client.rules import chosen_rules
from qpd.client.terms import terms_of
from qpd.custodian.options import ReadOptions
from qpd.demo.cohort import DEPOSITS, FOUNDING_ROWS, LEAD, LISTS, NEIGHBOUR, simulated_files
from qpd.errors import InputError
from qpd.files import make_private_folder, storage_errors, write_private
from qpd.home import Home
from qpd.ledger.quotes import Menu

SEED = 2014


class Scene(NamedTuple):
    caption: str
    shows: Menu | list[Outcome] | Outcome | None = None


def play(home: Home, address: Address, seed: int = SEED) -> Iterator[Scene]:
    """Leaves a ledger in `home`, and the simulated files in its folder `simulated`."""
    folder = home.path / "simulated"
    if home.has_ledger() or folder.exists():
        raise InputError(f"{home.path} is in use. Give the demo a new folder with --home.")
    with storage_errors(folder):
        make_private_folder(home.path)
        make_private_folder(folder)
        for name, content in simulated_files(seed).items():
            write_private(folder / name, content)

    def shuffle_seed(site: str) -> bytes:
        return hashlib.sha256(f"qpd demo {seed} {site}".encode()).digest()

    reading = ReadOptions(id_column="id")
    has_rules_2 = chosen_rules() == 2
    outcome = "diabetes" if has_rules_2 else None
    plan = Plan(
        name="Diabetes replication consortium (simulated)",
        terms=terms_of({"price": "40", "currency": "EUR", "outcomes": outcome}),
        data=folder / "founding.csv",
        reading=reading,
        seed=shuffle_seed("founding"),
    )
    if address.is_remote:
        open_remote(home, address, plan)
    else:
        open_embedded(home, plan)
    yield Scene(
        f"A consortium opens a ledger on {FOUNDING_ROWS:,} simulated people, half with diabetes.\n"
        "Nobody sees the rows. Members ask for tests, and pay for them in new samples."
    )
    with closing(connect(home, address)) as connection:
        ledger = Ledger(connection)
        for member in DEPOSITS:
            ledger.add_member(member)
            deposit(
                connection, folder / f"{member}.csv", member, reading, seed=shuffle_seed(member)
            )
        deposits = ", ".join(f"{member} {rows}" for member, rows in DEPOSITS.items())
        caption = f"Three institutions join, and get a credit for each row they add: {deposits}."
        if has_rules_2:
            caption += "\nTheir cohorts differ, so each is a site, and tests compare within sites."
        yield Scene(caption)
        yield Scene("They look at the prices of a SNP test.", _menu(ledger))
        for member, snps in LISTS.items():
            requests = folder / f"{member}-requests.csv"
            outcomes = ledger.request_many(requests, member=member, id=member)
            yield Scene(
                f"{member} asks to replicate {len(snps)} SNPs from its own study.", outcomes
            )
        if has_rules_2:
            yield from _one_signal(ledger)
        yield Scene("Each new signal earned wealth, and wealth pays for tests.", _menu(ledger))


def _one_signal(ledger: Ledger) -> Iterator[Scene]:
    def ask(member: str, id: str, variant: str, covariates: str = "") -> Outcome:
        return ledger.request(
            "snp",
            variant=variant,
            phenotype="diabetes",
            covariates=covariates,
            effect=1.5,
            power=0.9,
            frequency=0.3,
            member=member,
            id=id,
        )

    yield Scene(
        f"south tests {NEIGHBOUR}, which is in linkage with the discovery {LEAD}.",
        ask("south", "linked", NEIGHBOUR),
    )
    yield Scene(
        f"east doubts {LEAD}, and asks whether it holds when adjusted for age, sex and bmi.",
        ask("east", "adjusted", LEAD, "age,sex,bmi"),
    )


def _menu(ledger: Ledger) -> Menu:
    return ledger.menu("snp", effects=(1.3, 1.5, 1.8), powers=(0.8, 0.9, 0.95), frequency=0.3)
