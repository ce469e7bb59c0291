"""Turns a CSV file into Parquet or a workbook, on the defaults of pyarrow or XlsxWriter."""

import sys

import pyarrow.csv
import pyarrow.parquet
import xlsxwriter

source, target = sys.argv[1:]
table = pyarrow.csv.read_csv(source)
if target.endswith(".parquet"):
    pyarrow.parquet.write_table(table, target)
else:
    with xlsxwriter.Workbook(target) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, table.column_names)
        for row, cells in enumerate(zip(*table.to_pydict().values()), 1):
            sheet.write_row(row, 0, cells)
