"""Tables from a database, through a SQLAlchemy URL."""

import re
from pathlib import Path

import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files.sources import from_frame
from bayesreserve.files.table import Table, check_size


def is_url(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"[a-z][\w+]+://", source))


def is_query(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"(?is)\s*(select|with)\s", source))


def read_query(url: str, query: str | None, name: str) -> Table:
    """The rows of one query. Nothing is committed, and no message shows the URL's password."""
    if url.startswith(("http", "ftp", "s3:", "file:")):
        raise InputError("Files are not fetched from an address. Download it, and give its path.")
    if query is None or not is_query(query):
        raise InputError('A database needs a query to read: --query "SELECT * FROM claims".')
    try:
        import sqlalchemy
    except ImportError:
        raise InputError('Reading a database needs: pip install "bayesreserve[sql]"') from None
    try:
        address = sqlalchemy.make_url(url)
        if address.get_backend_name() == "sqlite" and not Path(address.database or "").is_file():
            raise InputError(f"There is no database file {address.database}. Check the path.")
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            if address.get_backend_name() == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            result = connection.execution_options(no_parameters=True).exec_driver_sql(query)
            headers, rows = list(result.keys()), list[tuple[object, ...]]()
            while batch := result.fetchmany(100_000):
                rows += map(tuple, batch)
                check_size(name, len(rows), len(headers))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"The database's driver is missing ({error}). Install it.") from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError) as error:
        reason = re.sub(r"://[^@\s]*@", "://***@", str(getattr(error, "orig", None) or error))
        raise InputError(f"{name} failed: {reason}. Check the URL and the query.") from None
    if not rows:
        raise InputError(f"{name} gave no rows. Check its conditions.")
    return from_frame(name, pd.DataFrame(rows, columns=headers, dtype=object))
