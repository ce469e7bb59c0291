import type { RowGroup } from 'hyparquet';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import { asDamage } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { sum } from '../../../base/sum';
import { ROW } from '../../../rows/staged-row';
import { type Content, withRangeHeld } from '../../../storage/content';
import { fieldsOf, type Leaf, type ParquetField } from './schema';

/** A file this small is read whole, and so is the end of a larger one. */
const TAIL_BYTES = MB;

export interface ParquetFile {
  content: Content;
  fields: ParquetField[];
  rowGroups: (RowGroup & { firstRow: number; rows: number })[];
  rows: number;
}

/** Each unit of a file needs its footer, and a large file has both many units and a large footer. */
let last: { identity: string; footer: Omit<ParquetFile, 'content'> } | undefined;

export async function openParquet(file: Content): Promise<ParquetFile> {
  const { size, identity } = file;
  if (size > TAIL_BYTES && identity !== undefined && last?.identity === identity)
    return { ...last.footer, content: file };
  try {
    const content = await withRangeHeld(file, Math.max(0, size - TAIL_BYTES), Math.min(size, TAIL_BYTES));
    const end = await content.read(Math.max(0, size - 8), Math.min(size, 8));
    if (end.toString('latin1', 4) !== 'PAR1') throw new Error('it has no footer');
    const length = end.readUInt32LE() + 8;
    if (length > Math.min(size, LIMITS.parquetFooterBytes)) throw new RangeError('its footer is too large');
    const footer = parseFooter(await content.read(size - length, length));
    if (identity !== undefined) last = { identity, footer };
    return { ...footer, content };
  } catch (error) {
    throw asDamage('Parquet file', error);
  }
}

function parseFooter(bytes: Buffer): Omit<ParquetFile, 'content'> {
  const metadata = parquetMetadata(new Uint8Array(bytes).buffer, { geoparquet: false });
  const fields = fieldsOf(parquetSchema(metadata));
  const leaves = fields.flatMap(({ type }) => type.leaves);
  let rows = 0;
  const rowGroups = metadata.row_groups.map((group) => {
    // A row group that understated its rows would lose the others without a sign.
    const agrees = ({ index, maxRepetition }: Leaf) => {
      const values = group.columns[index]?.meta_data?.num_values ?? group.num_rows;
      return maxRepetition > 0 ? values >= group.num_rows : values === group.num_rows;
    };
    if (!(group.num_rows >= 0n) || group.columns.length !== leaves.length || !leaves.every(agrees))
      throw new Error('its counts disagree');
    const firstRow = rows;
    rows += Number(group.num_rows);
    return { ...group, firstRow, rows: rows - firstRow };
  });
  return { fields, rowGroups, rows };
}

/** About how much a row of a group takes once it is staged, if these columns are read. */
export function rowBytesOf({ columns, rows }: ParquetFile['rowGroups'][number], leaves: Leaf[]): number {
  const stored = sum(leaves.map(({ index }) => Number(columns[index]!.meta_data?.total_uncompressed_size ?? 0)));
  return ROW.cells + 8 * leaves.length + Math.max(0, stored) / Math.max(1, rows);
}
