import type { Cells } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import type { StampKind } from '../convert/mapping';
import type { PageConsumer } from '../convert/table/convert-rows';
import { writeTimeText } from '../convert/write-time';
import { asOneCell } from '../read/table/cell-times';
import type { Scan } from '../read/table/token-ranges';
import type { ExportFormat } from './export-format';

const TYPES = { writetime: 'text', ttl: 'int' };

/** An export's fields. As in DSBulk's files, a column may be followed by its write time and its TTL. */
export function exportedFields({ columns, timed }: Scan, { stamps = [] }: ExportFormat): Column[] {
  const fieldFor = ({ name }: Column, kind: StampKind): Column => ({
    name: `${kind}(${name})`,
    role: 'regular',
    typeName: TYPES[kind],
    type: { kind: 'scalar', name: TYPES[kind] },
  });
  const isTimed = (column: Column) => timed.some(({ name }) => name === column.name);
  return columns.flatMap((column) => [
    column,
    ...(isTimed(column) ? stamps.map((kind) => fieldFor(column, kind)) : []),
  ]);
}

/** Gives `exporter` each scanned row as the cells of those fields. */
export function withStampFields(
  exporter: PageConsumer,
  { columns, timed }: Scan,
  { stamps }: ExportFormat,
): PageConsumer {
  if (!stamps) return exporter;
  const timedAt = columns.map((column) => timed.findIndex(({ name }) => name === column.name));
  function stampCells(scanned: Cells, at: number): Cells {
    const cell = asOneCell(scanned[columns.length + at]!, scanned[columns.length + timed.length + at]!);
    const ttl = Buffer.alloc(4);
    // In a file, 0 would mean never.
    ttl.writeInt32BE(cell && cell.life !== Infinity ? Math.max(1, cell.life) : 0);
    const cells = { writetime: cell && Buffer.from(writeTimeText(cell.time)), ttl: ttl.readInt32BE() > 0 ? ttl : null };
    return stamps!.map((kind) => cells[kind] ?? null);
  }
  function* withFields(rows: Iterable<Cells>): Iterable<Cells> {
    for (const scanned of rows)
      yield timedAt.flatMap((at, index) => [scanned[index]!, ...(at < 0 ? [] : stampCells(scanned, at))]);
  }
  return { add: (rows, askedAt) => exporter.add(withFields(rows), askedAt), finish: () => exporter.finish() };
}
