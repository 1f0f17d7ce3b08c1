"""A folder's Merkle tree. It is built when a proof is first wanted, and may be deleted."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from qpd.files import make_private_folder, storage_errors
from qpd.log.book import Book
from qpd.log.database import connect, transaction
from qpd.log.tree import TREE_TABLES, TREE_VERSION, Tree

_PAGE = 20_000


@contextmanager
def tree_of(book: Book, *, rebuild: bool = False) -> Iterator[Tree]:
    """The tree, up to the book's last event. The caller holds the book's lock."""
    path = book.home.cache / f"tree-{TREE_VERSION}.sqlite"
    with storage_errors(path):
        make_private_folder(path.parent)
        for suffix in ("", "-wal", "-shm") if rebuild else ():
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        with closing(connect(path, "NORMAL")) as connection:
            for table, columns in TREE_TABLES.items():
                connection.execute(f"CREATE TABLE IF NOT EXISTS {table} {columns}")
            tree = Tree(connection, book.ledger)
            for size in range(tree.size(), book.position.chain.size, _PAGE):
                with transaction(connection):
                    tree.append(itertools.islice(book.log.read(size), _PAGE))
            yield tree
