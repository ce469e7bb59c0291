import { SluiceError } from '../base/errors';
import { MB } from '../base/limits';
import type { Options } from '../base/options';
import type { Flavor } from '../base/settings';
import type { Table } from '../cassandra/schema';
import type { Json } from '../codecs/to-json';
import { fieldResolver, isMisfit, nameRecogniser } from '../pipeline/convert/mapping';
import { convertSettled, planReading } from '../pipeline/convert/text/plan-reading';
import { describeReading, type Reading } from '../pipeline/convert/text/reading';
import type { Ambiguity } from '../pipeline/convert/text/settle-conventions';
import type { Sample } from '../pipeline/read/text/csv-sample';
import { detectPacking } from '../pipeline/read/text/detect-packing';
import { groupProblems, type ProblemGroup, problemOf, valuesOf } from '../rows/problem';
import { RowWindow } from '../rows/row-window';
import { Action, actionOf } from '../rows/staged-row';
import type { Content } from '../storage/content';
import { readFields } from './sample-fields';

const ROWS_SHOWN = 20;
const BYTES_SHOWN = MB / 2;

export interface Preview {
  /** Why the file cannot be loaded as it stands. */
  error: string | null;
  /** Each field of the file, and the column that it fills. `problem` says why it fits none. */
  mapping: { field: string; column: string | null; problem?: string }[];
  columns: string[];
  /** A column that the line leaves alone is absent from `cells`. */
  rows: { line: number; deletes: boolean; cells: Record<string, Json> }[];
  /** The lines that were checked, and whether they are the whole file. */
  read: number;
  rejected: number;
  whole: boolean;
  problems: ProblemGroup[];
  doubts: Ambiguity[];
  detected: Record<string, unknown>;
  warnings: string[];
}

/** Checks a file's start as a load would, and shows its first rows as they would be stored. */
export async function previewLoad(file: Content, table: Table, flavor: Flavor, options: Options): Promise<Preview> {
  const preview: Preview = {
    error: null,
    mapping: [],
    columns: [],
    rows: [],
    read: 0,
    rejected: 0,
    whole: false,
    problems: [],
    doubts: [],
    detected: {},
    warnings: [],
  };
  try {
    const { sample } = await detectPacking(file, options);
    // The mapping is wanted most when it is what stops the load.
    preview.mapping = mappingOf(sample, table, options);
    return { ...preview, ...(await check(sample, await planReading(file, table, flavor, options))) };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return { ...preview, error: error.message };
  }
}

function mappingOf(sample: Sample, table: Table, options: Options): Preview['mapping'] {
  const resolve = fieldResolver(table, options);
  return readFields(sample, options, nameRecogniser(table, options)).fields.map(({ name: field }) => {
    const use = resolve(field);
    if (typeof use === 'string') return { field, column: null };
    return isMisfit(use) ? { field, column: null, problem: use.problem } : { field, column: use.name };
  });
}

async function check({ bytes, whole }: Sample, planned: Reading): Promise<Omit<Preview, 'error' | 'mapping'>> {
  const { reading, converted, ambiguities, warnings } = await convertSettled(bytes, planned, whole);
  const { columns, layout } = reading;
  const window = new RowWindow(converted.lanes[0]!, columns);
  const shown = [...window.offsets.subarray(0, ROWS_SHOWN)].filter(
    (offset, row) => offset + window.sizeOf(row) <= BYTES_SHOWN,
  );
  const rows = shown.map((offset, row) => ({
    line: layout.line + window.lineOf(row),
    deletes: actionOf(window.bytes, offset) === Action.Delete,
    cells: valuesOf(columns, window.cells(row)),
  }));
  return {
    columns: columns.map(({ name }) => name),
    rows,
    read: converted.read,
    rejected: converted.rejects.length,
    whole: whole && !converted.stoppedAt,
    problems: groupProblems(converted.rejects.map(problemOf)),
    doubts: ambiguities,
    detected: describeReading(reading),
    warnings,
  };
}
