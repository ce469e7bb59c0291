"""Prints what pyarrow or openpyxl reads in a file: a CQL table that can hold it, and its rows as exact JSON."""

import datetime
import json
import math
import sys

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

SCALARS = {
    "bool": "boolean", "int8": "tinyint", "int16": "smallint", "int32": "int", "int64": "bigint",
    "uint8": "smallint", "uint16": "int", "uint32": "bigint", "uint64": "varint", "halffloat": "float",
    "float": "float", "double": "double", "string": "text", "large_string": "text", "binary": "blob", "null": "text",
    "date32": "date", "timestamp": "timestamp", "time32": "time", "time64": "time", "fixed_size_binary": "blob",
    "decimal128": "decimal", "decimal256": "decimal",
}  # fmt: skip
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def cql_type(kind, types):
    if pa.types.is_map(kind):
        return f"frozen<map<{cql_type(kind.key_type, types)}, {cql_type(kind.item_type, types)}>>"
    if pa.types.is_list(kind):
        return f"frozen<list<{cql_type(kind.value_type, types)}>>"
    if pa.types.is_struct(kind):
        types.append(", ".join(f'"{field.name}" {cql_type(field.type, types)}' for field in kind))
        return f"frozen<TYPE{len(types) - 1}>"
    return SCALARS[str(kind).split("[")[0].split("(")[0]]


def exact(scalar):
    kind = scalar.type
    if not scalar.is_valid:
        return None
    if pa.types.is_map(kind):
        pairs = ((exact(pair[0]), exact(pair[1])) for pair in scalar.values)
        return {key if isinstance(key, str) else json.dumps(key): value for key, value in pairs}
    if pa.types.is_list(kind):
        return [exact(item) for item in scalar.values]
    if pa.types.is_struct(kind):
        return {field.name: exact(scalar[field.name]) for field in kind}
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        seconds, fraction = divmod(scalar.value, PER_SECOND[kind.unit])
        moment = pa.scalar(seconds, pa.timestamp("s")).cast(pa.string()).as_py()
        text = f"{moment}.{fraction * 10**9 // PER_SECOND[kind.unit]:09}"
        return text[11:] if pa.types.is_time(kind) else text
    if pa.types.is_date(kind):
        return scalar.cast(pa.string()).as_py()
    value = scalar.as_py()
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value if isinstance(value, bool) else str(value)


def read_parquet(path):
    table, types = pq.read_table(path, coerce_int96_timestamp_unit="us"), []
    columns = {field.name: cql_type(field.type, types) for field in table.schema}
    values = [[exact(scalar) for scalar in column] for column in table.columns]
    rows = [dict(zip(columns, row), place=place + 1) for place, row in enumerate(zip(*values))]
    return [{"types": types, "columns": columns, "rows": rows}]


def cell_of(cell):
    """A cell's CQL type, and its value."""
    value = cell.value
    if cell.data_type == "e":
        return "error", None
    if isinstance(value, datetime.datetime):
        return "timestamp", value.isoformat()
    if isinstance(value, datetime.time):
        return "time", value.isoformat()
    if isinstance(value, bool):
        return "boolean", value
    if isinstance(value, (int, float)):
        return "double", str(value)
    return "text", value


def read_workbook(path):
    readings = []
    for sheet in openpyxl.load_workbook(path, data_only=True):
        cells = [(cell.row, cell.column, *cell_of(cell)) for row in sheet for cell in row if cell.value not in (None, "")]
        if cells:
            readings.append({"sheet": sheet.title, "width": sheet.max_column, "cells": cells})
    return readings


file = sys.argv[1]
print(json.dumps(read_workbook(file) if file.endswith(".xlsx") else read_parquet(file)))
