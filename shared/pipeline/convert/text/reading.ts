import type { Convention } from '../../../codecs/conventions';
import { scalarsIn } from '../../../codecs/cql-type';
import type { Target } from '../../../rows/target';
import type { Layout, Packing } from '../../read/text/layout';

/** What only the whole file can settle. */
export interface Decisions {
  windows1252: boolean;
  /** For each mapped column. */
  conventions: Convention[];
}

/** Everything needed to turn any chunk of one file into rows. */
export interface Reading extends Target {
  packing: Packing;
  layout: Layout;
  /** Conventions that the options or the file's own note lay down. */
  stated: Convention[];
  decisions: Decisions;
}

/** An option states a convention for every column, but it matters only for these types. */
const CONCERNS = { dateOrder: /date|timestamp/, decimalSeparator: /int|decimal|float|double/ };

/** How a file was read, for its job's `detected`. */
export function describeReading({ packing, layout, decisions, columns }: Reading): Record<string, unknown> {
  const byColumn = (what: keyof Convention) => {
    const entries = columns
      .map(
        ({ name, type }, slot) =>
          [name, CONCERNS[what].test(scalarsIn(type).join()) && decisions.conventions[slot]?.[what]] as const,
      )
      .filter(([, value]) => value);
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  };
  return {
    format: layout.format,
    compression: packing.gzip ? 'gzip' : undefined,
    encoding: packing.encoding ?? (decisions.windows1252 ? 'windows-1252' : 'utf-8'),
    byteOrderMark: packing.byteOrderMark,
    ...(layout.format === 'csv' && {
      dialect: layout.dialect,
      delimiter: layout.delimiter,
      headerLine: layout.headerLine ?? null,
      fields: layout.fields,
      trim: layout.trim,
    }),
    dateOrder: byColumn('dateOrder'),
    decimalSeparator: byColumn('decimalSeparator'),
  };
}
