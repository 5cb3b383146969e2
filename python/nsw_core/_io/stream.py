"""A file as runs of rounds, so that a large `.npy` or Parquet file is never in memory whole."""

from collections.abc import Callable, Iterator

import numpy as np

from .._model.instance import Instance, terms_in
from .._model.sparse import is_sparse
from .._model.stream import Stream
from .forks import polars_may_hang
from .formats import stored
from .options import Reading
from .read import as_demands, format_of, naming, read, require_applicable

#: Values in a chunk.
CHUNK = 1 << 21
#: A Parquet file with more cells is streamed, if it is a plain wide table in playing order.
STREAMED = 1 << 23


def _step(agents: int) -> int:
    return max(CHUNK // agents, 16 if agents < CHUNK // 4 else 1)


def open_stream(reading: Reading) -> Stream:
    with naming(reading.path):
        parquet = format_of(reading.path) == "parquet" and not polars_may_hang()
        stream = _parquet_stream(reading) if parquet else None
    return stream or stream_of(read(reading))


def stream_of(instance: Instance) -> Stream:
    rounds, step = len(instance.rounds), _step(len(instance.agents))
    tables = stored.tables_of(instance)

    def chunks() -> Iterator[Instance]:
        whole = is_sparse(stored.only_table(instance))
        for start in [0] if whole else range(0, max(rounds, 1), step):
            rows = slice(start, None if whole else start + step)
            yield Instance(
                agents=instance.agents,
                rounds=instance.rounds[rows],
                supply=None if instance.supply is None else instance.supply[rows],
                **(tables if whole else {name: table[rows] for name, table in tables.items()}),
            )

    return _stream(instance, rounds, chunks)


def _stream(settings: Instance, rounds: int, chunks: Callable[[], Iterator[Instance]]) -> Stream:
    asks = settings.demands is not None
    return Stream(terms_in(settings), rounds, settings.predictions, chunks, asks)


def _parquet_stream(reading: Reading) -> Stream | None:
    from .formats import parquet_stream
    from .formats.parquet_source import ParquetSource

    require_applicable(reading, "parquet")
    source = ParquetSource(reading)
    large = source.height * len(source.names) > min(STREAMED, reading.size_limit // 8)
    if not large:
        return None
    try:
        roles = parquet_stream.roles_of(source)
    except ValueError as why:
        source.require_room(f"it cannot be streamed, as {str(why).rstrip('.')}. Read whole, ")
        return None

    def chunks() -> Iterator[Instance]:
        with naming(reading.path):
            for chunk in parquet_stream.chunks(source, roles, _step(len(source.names))):
                yield as_demands(chunk) if reading.demands else chunk

    # An instance with no rounds checks the stored settings as a whole read would.
    empty = roles.instance(None, np.zeros((0, len(roles.places))), 0, **roles.extras)
    stored.announced(empty, reading)
    return _stream(as_demands(empty) if reading.demands else empty, source.height, chunks)
