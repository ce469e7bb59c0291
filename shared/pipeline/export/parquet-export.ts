import { deserialize, serialize } from 'node:v8';
import type { SchemaElement } from 'hyparquet-writer';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { ParquetWriter } from 'hyparquet-writer/src/parquet-writer.js';
import type { Cells } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import { scalarsIn } from '../../codecs/cql-type';
import type { PageConsumer } from '../convert/table/convert-rows';
import type { ChunkContent } from '../stage/chunks';
import { parquetColumn, type ParquetColumn } from './parquet-columns';

// Each chunk of a scan becomes a row group. Only the footer knows where they lie, so they can be joined end to end.

export const PARQUET_MARK = Buffer.from('PAR1');

function writerFor(columns: Column[]) {
  const fields = columns.flatMap(({ name, type }) => parquetColumn(name, type).schema);
  const schema: SchemaElement[] = [{ name: 'root', num_children: columns.length }, ...fields];
  const out = new ByteWriter();
  const file = new ParquetWriter({ writer: out, schema, statistics: false });
  return { file, written: () => Buffer.from(out.getBuffer()).subarray(PARQUET_MARK.length) };
}

/** Gives two sections: a row group, and its entry for the footer. */
export class ParquetExporter implements PageConsumer {
  private readonly readers: ParquetColumn[];
  private readonly values: unknown[][];

  constructor(private readonly columns: Column[]) {
    this.readers = columns.map(({ name, type }) => parquetColumn(name, type));
    this.values = columns.map(() => []);
  }

  add(rows: Iterable<Cells>): void {
    for (const cells of rows) this.readers.forEach((reader, at) => this.values[at]!.push(reader.valueOf(cells[at]!)));
  }

  finish(): ChunkContent {
    const { file, written } = writerFor(this.columns);
    const read = this.values[0]!.length;
    const columnData = this.columns.map(({ name, type }, at) => ({
      name,
      data: this.values[at]!,
      offsetIndex: false,
      // A dictionary would take zero and minus zero for one value.
      encoding: scalarsIn(type).some((scalar) => /float|double/.test(scalar)) ? ('PLAIN' as const) : undefined,
    }));
    void file.write({ columnData, rowGroupSize: read });
    return { sections: [written(), serialize(file.row_groups)], problems: [], counts: { read } };
  }
}

/** The end of a file that holds these parts, in this order. */
export function parquetFooter(columns: Column[], parts: { size: number; entry: Buffer }[]): Buffer {
  const { file, written } = writerFor(columns);
  let shift = 0n;
  for (const { size, entry } of parts) {
    for (const group of deserialize(entry) as typeof file.row_groups) {
      for (const chunk of group.columns) {
        const place = chunk.meta_data!;
        chunk.file_offset += shift;
        place.data_page_offset += shift;
        if (place.dictionary_page_offset !== undefined) place.dictionary_page_offset += shift;
      }
      file.row_groups.push(group);
      file.num_rows += group.num_rows;
    }
    shift += BigInt(size);
  }
  void file.finish();
  return written();
}
