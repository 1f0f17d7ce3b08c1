"""`qpd`, ended by SIGKILL at the nth of its "writes" or "transactions":  KIND N ARGUMENTS..."""

import os
import signal
import sys

from aiokafka import AIOKafkaProducer

from qpd.cli.app import run
from qpd.log.kafka.publisher import Publisher
from qpd.log.kafka.writer import Writer
from qpd.log.sqlite import SqliteLog


def main(kind, last_step, *arguments):
    steps = iter(range(int(last_step) - 1))

    def step():
        if next(steps, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    def step_after(owner, name):
        write = getattr(owner, name)

        def wrapper(self, *given):
            result = write(self, *given)
            if not (isinstance(self, SqliteLog) and self._connection.in_transaction):
                step()
            return result

        setattr(owner, name, wrapper)

    if kind == "writes":
        step_after(SqliteLog, "copy")
        step_after(SqliteLog, "set_note")
        step_after(Writer, "commit")
        step_after(Publisher, "publish_raw")
    else:
        # The coroutine has been made and not yet run, so the transaction is still open.
        step_after(AIOKafkaProducer, "commit_transaction")
    return run(list(arguments))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
