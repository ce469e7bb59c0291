import { compute } from '../../../base/compute';
import { SluiceError } from '../../../base/errors';
import { MB } from '../../../base/limits';
import type { Options } from '../../../base/options';
import type { Flavor } from '../../../base/settings';
import { checkTtl } from '../../../cassandra/flavors';
import type { Table } from '../../../cassandra/schema';
import type { Content } from '../../../storage/content';
import type { Sample } from '../../read/text/csv-sample';
import { detectLayout } from '../../read/text/detect-layout';
import { detectPacking } from '../../read/text/detect-packing';
import type { CsvLayout } from '../../read/text/layout';
import { mapColumns, nameRecogniser } from '../mapping';
import { convertChunk } from './convert-chunk';
import type { Reading } from './reading';
import { decide, reviewReading } from './settle-conventions';

const TRIAL_BYTES = 64 * 1024;

/** Works out from a file's start how to read it. Its decisions are a first guess, which the whole file may correct. */
export async function planReading(file: Content, table: Table, flavor: Flavor, options: Options): Promise<Reading> {
  checkTtl(options.ttl, flavor);
  const { packing, sample } = await detectPacking(file, options);
  const { layout, noted } = detectLayout(sample, options, nameRecogniser(table, options));
  const columns = mapColumns(table, layout, options);
  const stated = columns.map(({ name }) => ({
    dateOrder: options.dateOrder ?? noted?.get(name)?.dateOrder,
    decimalSeparator: options.decimalSeparator ?? noted?.get(name)?.decimalSeparator,
  }));
  const decisions = { windows1252: false, conventions: stated };
  const reading = { table, flavor, options, packing, layout, columns, stated, decisions };
  if (layout.format === 'csv') await checkTitles(reading, layout, sample);

  const trial = sample.bytes.subarray(layout.offset, layout.offset + TRIAL_BYTES);
  const whole = sample.whole && layout.offset + trial.length === sample.bytes.length;
  const { evidence } = await convertInMemory(trial, layout.line, reading, whole);
  return { ...reading, decisions: decide(reading, evidence).decisions };
}

/** Lines above the header are passed over, which must not happen to a line that is a good row. */
async function checkTitles(reading: Reading, layout: CsvLayout, sample: Sample): Promise<void> {
  if (layout.titleLines.length === 0 || layout.fields.filter(Boolean).length < 2) return;
  const above = sample.bytes.subarray(0, layout.offset - layout.header!.length);
  const strict = {
    ...reading,
    options: { ...reading.options, emptyCells: 'keep' as const, operation: 'update' as const },
  };
  if ((await convertInMemory(above, 1, strict, true)).lanes[0]!.length > 0) {
    throw new SluiceError(
      `Line ${layout.headerLine} looks like the header, but a line above it reads as a row. ` +
        'Move the header to the top, remove the lines above it, or set fields.',
    );
  }
}

/** What one request may hold of staged rows, without waiting its turn. */
export const IN_MEMORY_BYTES = 8 * MB;

/** Converts text that is all in memory into one lane, as far as IN_MEMORY_BYTES allows. */
export const convertInMemory = (text: Buffer, firstLine: number, reading: Reading, final: boolean) =>
  compute(text.length, convertChunk, text, firstLine, reading, 1, final, IN_MEMORY_BYTES);

/** The same, and again if the values overturn the first guess. */
export async function convertSettled(text: Buffer, guess: Reading, final = true) {
  for (let reading = guess, pass = 1; ; pass++) {
    const converted = await convertInMemory(text.subarray(reading.layout.offset), reading.layout.line, reading, final);
    const { decisions, ambiguities, warnings, again } = reviewReading(reading, converted.evidence, pass);
    reading = { ...reading, decisions };
    if (!again) return { reading, converted, ambiguities, warnings };
  }
}
