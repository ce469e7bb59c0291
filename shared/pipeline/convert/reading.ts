import type { Convention } from '../../codecs/conventions';
import { scalarsIn } from '../../codecs/cql-type';
import type { Target } from '../../rows/target';
import { partitionValues } from '../read/archive/paths';
import type { FileSyntax, Layout } from '../read/open-file';
import type { Packing } from '../read/text/layout';
import type { Seed } from './supplies';

/** What only the whole file can settle. */
export interface Decisions {
  windows1252: boolean;
  /** For each mapped column. */
  conventions: Convention[];
}

/** Everything needed to turn any chunk of one file into rows. */
export interface Reading<L extends Layout = Layout> extends Target, FileSyntax<L> {
  /** Its partition folders fill columns. */
  path?: string;
  seed?: Seed;
  /** Conventions that the options or the file's own note lay down. */
  stated: Convention[];
  decisions: Decisions;
}

/** An option states a convention for every column, but it matters only for these types. */
const CONCERNS = { dateOrder: /date|timestamp/, decimalSeparator: /int|counter|decimal|float|double/ };

/** How a file was read, for its job's `detected`. */
export function describeReading({ packing, layout, decisions, columns, path }: Reading): Record<string, unknown> {
  const byColumn = (what: keyof Convention) => {
    const entries = columns
      .map(
        ({ name, type }, slot) =>
          [name, CONCERNS[what].test(scalarsIn(type).join()) && decisions.conventions[slot]?.[what]] as const,
      )
      .filter(([, value]) => value);
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  };
  const partitions = [...partitionValues(path).keys()];
  return {
    ...describeSyntax(packing, layout, decisions),
    partitions: partitions.length > 0 ? partitions : undefined,
    dateOrder: byColumn('dateOrder'),
    decimalSeparator: byColumn('decimalSeparator'),
  };
}

function describeSyntax({ compression, encoding, byteOrderMark }: Packing, layout: Layout, { windows1252 }: Decisions) {
  const { format } = layout;
  if (format === 'parquet') return { format, fields: layout.fields };
  const text = { format, compression, encoding: encoding ?? (windows1252 ? 'windows-1252' : 'utf-8'), byteOrderMark };
  if (format !== 'csv') return { ...text, recordsAt: layout.envelope?.join('.') };
  const { dialect, delimiter, quote, headerLine = null, fields, trim, sheet, indexed, ruled, end } = layout;
  const grid = {
    headerLine,
    fields,
    trim,
    indexColumn: indexed,
    rule: ruled,
    totalsRow: end === undefined ? undefined : true,
  };
  return sheet === undefined ? { ...text, dialect, delimiter, quote, ...grid } : { format: 'xlsx', sheet, ...grid };
}
