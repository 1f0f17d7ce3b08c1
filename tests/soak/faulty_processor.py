"""`qpd`, with aiokafka made to fail at a chosen point of the next transaction.

The file that FAULT_TRIGGER names says how. It is removed as the fault strikes. While there is
one beside it that ends in .clock, the process's clock is a year ahead.
"""

import asyncio
import os
import signal
import time
from pathlib import Path

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from qpd.cli.app import main

YEAR_NS = 365 * 86_400 * 10**9


def strikes(fault):
    trigger = Path(os.environ["FAULT_TRIGGER"])
    try:
        if trigger.read_text() != fault:
            return False
        trigger.unlink()
    except FileNotFoundError:
        return False
    return True


def sabotage():
    commit, send = AIOKafkaProducer.commit_transaction, AIOKafkaProducer.send

    async def faulty_commit(producer):
        if strikes("kill before commit"):
            os.kill(os.getpid(), signal.SIGKILL)
        if strikes("pause before commit"):
            os.kill(os.getpid(), signal.SIGSTOP)
        await commit(producer)
        if strikes("kill after commit"):
            os.kill(os.getpid(), signal.SIGKILL)
        if strikes("lose the commit's answer"):
            raise KafkaError("the answer to a commit was lost")

    async def faulty_send(producer, topic, value, *more, **options):
        # A grant is never a transaction's first record, so others reach the broker before it.
        if b'"type":"TestGranted"' in value and strikes("fail a send"):
            await producer.flush()
            failed = asyncio.get_running_loop().create_future()
            failed.set_exception(KafkaError("a send failed"))
            return failed
        return await send(producer, topic, value, *more, **options)

    AIOKafkaProducer.commit_transaction, AIOKafkaProducer.send = faulty_commit, faulty_send


def unsettle_the_clock():
    true_ns, sign = time.time_ns, Path(os.environ["FAULT_TRIGGER"]).with_suffix(".clock")
    time.time_ns = lambda: true_ns() + YEAR_NS * sign.exists()
    time.time = lambda: time.time_ns() / 10**9


if __name__ == "__main__":
    sabotage()
    unsettle_the_clock()
    main()
