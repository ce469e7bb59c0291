import { SluiceError } from '../../../base/errors';
import type { Options } from '../../../base/options';
import type { Flavor } from '../../../base/settings';
import { checkTtl } from '../../../cassandra/flavors';
import type { Table } from '../../../cassandra/schema';
import type { Text } from '../../../storage/text';
import type { Sample } from '../../read/text/csv-sample';
import { detectLayout } from '../../read/text/detect-layout';
import { detectPacking } from '../../read/text/detect-packing';
import type { CsvLayout } from '../../read/text/layout';
import { mapColumns, nameRecogniser } from '../mapping';
import { convertInMemory } from './convert-in-memory';
import type { Reading } from './reading';
import { decide } from './settle-conventions';

const TRIAL_BYTES = 64 * 1024;

/** Works out from a file's start how to read it. Its decisions are a first guess, which the whole file may correct. */
export async function planReading(file: Text, table: Table, flavor: Flavor, options: Options): Promise<Reading> {
  checkTtl(options.ttl, flavor);
  const { packing, sample } = await detectPacking(file, options);
  const { layout, noted } = detectLayout(sample, options, nameRecogniser(table, options));
  const columns = mapColumns(table, layout, options);
  const stated = columns.map(({ name }) => ({
    dateOrder: options.dateOrder ?? noted?.get(name)?.dateOrder,
    decimalSeparator: options.decimalSeparator ?? noted?.get(name)?.decimalSeparator,
  }));
  const reading = {
    table,
    flavor,
    options,
    packing,
    layout,
    columns,
    stated,
    decisions: { windows1252: false, conventions: stated },
  };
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
