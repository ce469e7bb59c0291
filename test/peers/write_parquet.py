"""Has pyarrow write one table of awkward values into a folder, in each codec, page version and encoding."""

import datetime
import decimal
import random
import sys

import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 700
chance = random.Random(1)


def column(kind, *choices):
    return pa.array([chance.choice([None, *choices]) for _ in range(ROWS)], kind)


big = decimal.Decimal("1234567890123456789012345678.0123456789")
point = pa.struct([("x", pa.int32()), ("tags", pa.list_(pa.string()))])
table = pa.table(
    {
        "flag": column(pa.bool_(), True, False),
        "tiny": column(pa.int8(), -128, 127),
        "whole": column(pa.int32(), -(2**31), 2**31 - 1, 0),
        "long": column(pa.int64(), -(2**63), 2**63 - 1, 2**53 + 1),
        "unsigned": column(pa.uint64(), 2**64 - 1, 0),
        "single": column(pa.float32(), 0.1, -0.0, float("inf")),
        "wide": column(pa.float64(), 0.1, 5e-324, float("nan")),
        "money": column(pa.decimal128(9, 2), decimal.Decimal("-0.10"), decimal.Decimal("9999999.99")),
        "exact": column(pa.decimal128(38, 10), big, big.copy_negate()),
        "words": column(pa.string(), "", "NULL", "\ufeffé😀\n", "x" * 300),
        "bytes": column(pa.binary(), b"", b"\xff\0"),
        "day": column(pa.date32(), datetime.date(1, 1, 1), datetime.date(2024, 2, 29)),
        "clock": column(pa.time64("ns"), 86_399_999_999_999, 1),
        "moment": column(pa.timestamp("us", "UTC"), -1000, 1_709_164_800_123_000),
        "lists": column(pa.list_(pa.list_(pa.int64())), [], [[]], [[1, 2], [], [3] * 40]),
        "pairs": column(pa.map_(pa.int32(), point), [], [(1, {"x": None, "tags": ["a", ""]}), (2, {"x": 3, "tags": None})]),
    }
)
ENCODINGS = {
    "whole": "DELTA_BINARY_PACKED", "long": "DELTA_BINARY_PACKED", "words": "DELTA_BYTE_ARRAY",
    "bytes": "DELTA_LENGTH_BYTE_ARRAY", "single": "BYTE_STREAM_SPLIT", "wide": "BYTE_STREAM_SPLIT", "flag": "RLE",
}  # fmt: skip
WAYS = {
    "snappy": {},
    "gzip": {"data_page_version": "2.0", "use_deprecated_int96_timestamps": True},
    "zstd": {"use_dictionary": False, "column_encoding": ENCODINGS, "data_page_version": "2.0"},
    "lz4": {"store_decimal_as_integer": True, "write_page_index": True},
    "brotli": {"dictionary_pagesize_limit": 100, "write_page_checksum": True},
    "none": {"use_dictionary": False, "use_compliant_nested_type": False},
}
for codec, way in WAYS.items():
    path = f"{sys.argv[1]}/{codec}.parquet"
    pq.write_table(table, path, compression=codec, row_group_size=300, data_page_size=200, write_batch_size=37, **way)
