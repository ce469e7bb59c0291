import { quoted, SluiceError } from '../../base/errors';
import type { StampKind } from '../convert/mapping';

export interface ExportFormat {
  format: 'csv' | 'tsv' | 'jsonl' | 'parquet';
  gzip: boolean;
  spreadsheetSafe: boolean;
  /** The fields that follow each column outside the key, if any do. */
  stamps?: StampKind[];
}

const BY_EXTENSION: [RegExp, ExportFormat['format']][] = [
  [/\.(jsonl?|ndjson)$/i, 'jsonl'],
  [/\.(tsv|tab)$/i, 'tsv'],
  [/\.(parquet|parq|pq)$/i, 'parquet'],
];
const UNWRITABLE =
  /\.(xl[st][xmb]?|ods|avro|orc|arrow|feather|xml|html?|pdf|ya?ml|sqlite3?|db|zip|zstd?|bz2|xz|lz4|snappy|br|7z|rar|tar|tgz)$/i;

/** What a file's name says, unless the options say otherwise. */
export function exportFormat(
  name: string,
  options: Partial<ExportFormat> & { preserveWriteTime?: boolean; preserveTtl?: boolean },
): ExportFormat {
  const plainName = name.replace(/\.gz$/i, '');
  const unwritable = !options.format && UNWRITABLE.exec(plainName)?.[0];
  if (unwritable) {
    throw new SluiceError(
      `Sluice cannot write ${quoted(unwritable)} files. End the name in .csv, .tsv or .jsonl, with or without .gz, or in .parquet.`,
    );
  }
  const format = options.format ?? BY_EXTENSION.find(([extension]) => extension.test(plainName))?.[1] ?? 'csv';
  const gzip = options.gzip ?? plainName !== name;
  if (gzip && format === 'parquet')
    throw new SluiceError('Parquet is compressed within, and cannot be read once gzipped. Leave out .gz and gzip.');
  const stamps = (['writetime', 'ttl'] as const).filter((kind) =>
    kind === 'ttl' ? options.preserveTtl : options.preserveWriteTime,
  );
  return {
    format,
    gzip,
    spreadsheetSafe: options.spreadsheetSafe ?? false,
    stamps: stamps.length > 0 ? stamps : undefined,
  };
}
