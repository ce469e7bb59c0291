import { compute } from '../../base/compute';
import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import type { Flavor } from '../../base/settings';
import { checkTtl } from '../../cassandra/flavors';
import type { Column, Table } from '../../cassandra/schema';
import { type Content, contentIn } from '../../storage/content';
import type { PlacedTable } from '../../tables/place';
import { mapColumns, nameRecogniser } from '../convert/mapping';
import type { Reading } from '../convert/reading';
import { reviewReading } from '../convert/settle-conventions';
import type { Seed } from '../convert/supplies';
import { convertChunk } from '../convert/text/convert-chunk';
import type { Layout, OpenFile } from '../read/open-file';
import type { Sample } from '../read/text/csv-sample';
import { detectLayout } from '../read/text/detect-layout';
import { detectPacking } from '../read/text/detect-packing';
import type { CsvLayout } from '../read/text/layout';
import { addFindings } from '../stage/chunk-index';
import { withoutTotals } from './closing-row';
import { formatOf, type ReadyFile } from './file-format';
import { inFile } from './file-plan';
import { IN_MEMORY_BYTES } from './text-format';

const TRIAL_BYTES = 64 * 1024;

/** Where files go. */
export type Destination = PlacedTable & { options: Options; seed?: Seed };

/** How one file maps to its table, before any of its values has been looked at. */
export async function readingOf<File extends OpenFile>(
  to: Destination,
  file: File,
  path?: string,
): Promise<Reading<File['layout']>> {
  const { packing, layout, noted, sample } = file;
  checkTtl(to.options.ttl, to.flavor);
  const reading = withColumns({ ...to, packing, layout, noted, path }, mapColumns(to.table, layout, to.options, path));
  if (layout.format === 'csv' && sample) await checkTitles({ ...reading, layout }, sample);
  return sample?.whole ? { ...reading, layout: await withoutTotals(contentIn(sample.bytes), reading) } : reading;
}

/** The same file, staged with these columns. */
export function withColumns<L extends Layout>(
  file: Omit<Reading<L>, 'columns' | 'stated' | 'decisions'>,
  columns: Column[],
): Reading<L> {
  const { options } = file;
  const noted = new Map(file.noted);
  const stated = columns.map(({ name }) => ({
    dateOrder: options.dateOrder ?? noted.get(name)?.dateOrder,
    decimalSeparator: options.decimalSeparator ?? noted.get(name)?.decimalSeparator,
  }));
  return { ...file, columns, stated, decisions: { windows1252: false, conventions: stated } };
}

/** Makes a first guess at the conventions from a file's start. The whole input may correct it. */
export async function withGuess<L extends Layout>(file: ReadyFile<L>, whole = true): Promise<Reading<L>> {
  const { reading } = file;
  const { evidence } = await (await formatOf(reading.layout)).convertStart(file, TRIAL_BYTES, whole);
  return { ...reading, decisions: reviewReading(reading, evidence, 1).decisions };
}

/** Converts the starts of some files that have the same columns, and again if their values overturn the first guess. */
export async function convertSettled<L extends Layout>(
  guesses: (ReadyFile<L> & { name?: string; whole: boolean })[],
  size: number,
) {
  for (let files = guesses, pass = 1; ; pass++) {
    const starts = [];
    for (const file of files) {
      const format = await formatOf(file.reading.layout);
      const converted = await format.convertStart(file, size, file.whole).catch((error: unknown) => {
        throw inFile(file.name, error);
      });
      starts.push({ ...file, converted });
    }
    const texts = starts.map(({ name, reading, converted }) => ({
      ...reading,
      name,
      signs: converted.evidence.text,
      windows1252: reading.decisions.windows1252,
    }));
    const { evidence } = addFindings(starts.map(({ converted }) => converted));
    const { decisions, windows1252Files, ambiguities, warnings, detected, again } = reviewReading(
      files[0]!.reading,
      evidence,
      pass,
      texts,
    );
    const settled = starts.map((start, at) => ({
      ...start,
      reading: { ...start.reading, decisions: { ...decisions, windows1252: windows1252Files.includes(at) } },
    }));
    if (!again) return { files: settled, ambiguities, warnings, detected };
    files = settled;
  }
}

/** Works out how to read a file that is known to be one text. */
export async function planReading(content: Content, table: Table, flavor: Flavor, options: Options, seed?: Seed) {
  const { packing, sample } = await detectPacking(content, options);
  const { layout, noted } = detectLayout(sample, options, nameRecogniser(table, options));
  const reading = await readingOf({ table, flavor, options, seed }, { content, packing, layout, noted, sample });
  return withGuess({ content: contentIn(sample.bytes), reading }, sample.whole);
}

/** Lines above the header are passed over, which must not happen to a line that is a good row. */
async function checkTitles(reading: Reading<CsvLayout>, sample: Sample): Promise<void> {
  const { layout, options } = reading;
  if (layout.titleLines.length === 0 || layout.fields.filter(Boolean).length < 2) return;
  const above = sample.bytes.subarray(0, layout.offset - layout.header!.length);
  const strict = { ...reading, options: { ...options, emptyCells: 'keep' as const, operation: 'update' as const } };
  const { lanes } = await compute(
    above.length,
    convertChunk,
    above,
    { offset: 0, line: 1 },
    strict,
    1,
    true,
    IN_MEMORY_BYTES,
  );
  if (lanes[0]!.length > 0) {
    throw new SluiceError(
      `Line ${layout.headerLine} looks like the header, but a line above it reads as a row. ` +
        'Move the header to the top, remove the lines above it, or set fields.',
    );
  }
}
