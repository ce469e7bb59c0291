import { SluiceError } from '../base/errors';
import { MB } from '../base/limits';
import type { Options } from '../base/options';
import type { Flavor } from '../base/settings';
import { sum } from '../base/sum';
import type { Column, Table } from '../cassandra/schema';
import type { Json } from '../codecs/to-json';
import { fieldResolver, isMisfit, nameRecogniser, unusedPartitions } from '../pipeline/convert/mapping';
import { describeReading } from '../pipeline/convert/reading';
import type { Ambiguity } from '../pipeline/convert/review-marks';
import { partitionValues } from '../pipeline/read/archive/paths';
import { inFile } from '../pipeline/source/file-plan';
import { convertSettled, type Destination, readingOf, withColumns } from '../pipeline/source/plan-reading';
import { groupProblems, type ProblemGroup, problemOf, valuesOf } from '../rows/problem';
import { RowWindow } from '../rows/row-window';
import { Action, actionOf, hasFlag, REJECTED } from '../rows/staged-row';
import { fieldNamesOf } from './sample-fields';
import { type GivenFile, type SampledFile, sampleFiles } from './sample-files';

const ROWS_SHOWN = 20;
const BYTES_SHOWN = MB / 2;

export interface Preview {
  /** Why the file cannot be loaded as it stands. */
  error: string | null;
  /** Each field of the file, and the column that it fills. `problem` says why it fits none. */
  mapping: { field: string; column: string | null; problem?: string }[];
  columns: string[];
  /** A column that the line leaves alone is absent from `cells`. */
  rows: { file?: string; line: number; deletes: boolean; cells: Record<string, Json> }[];
  /** The lines that were checked, and whether they are the whole file. */
  read: number;
  rejected: number;
  whole: boolean;
  problems: ProblemGroup[];
  doubts: Ambiguity[];
  detected: Record<string, unknown>;
  warnings: string[];
}

/** Checks the start of some files as a load would, and shows their first rows as they would be stored. */
export async function previewLoad(
  given: GivenFile[],
  table: Table,
  flavor: Flavor,
  options: Options,
): Promise<Preview> {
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
    const { files, count } = await sampleFiles(given, options, () => nameRecogniser(table, options));
    // The mapping is wanted most when it is what stops the load.
    preview.mapping = mappingOf(files, table, options);
    return { ...preview, ...(await check(files, count, { table, flavor, options })) };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return { ...preview, error: error.message };
  }
}

function mappingOf(files: SampledFile[], table: Table, options: Options): Preview['mapping'] {
  const resolve = fieldResolver(table, options);
  const fields = files.map((file) => [
    ...fieldNamesOf(file),
    ...[...partitionValues(file.path).keys()].filter((name) => !isMisfit(resolve(name))),
  ]);
  // A name that one file repeats is shown twice, since that is what is wrong with it.
  const [first = [], ...others] = fields;
  const names = [...first, ...new Set(others.flat().filter((name) => !first.includes(name)))];
  return names.map((field) => {
    const use = resolve(field);
    if (typeof use === 'string') return { field, column: null };
    return isMisfit(use) ? { field, column: null, problem: use.problem } : { field, column: use.name };
  });
}

async function check(
  sampled: SampledFile[],
  count: number,
  to: Destination,
): Promise<Omit<Preview, 'error' | 'mapping'>> {
  const readings = [];
  for (const file of sampled) {
    const reading = await readingOf({ ...to, seed: { id: 'preview', time: Date.now() } }, file, file.path).catch(
      (error: unknown) => {
        throw inFile(file.name, error);
      },
    );
    readings.push({ ...file, reading });
  }
  const filled = new Set(readings.flatMap(({ reading }) => reading.columns));
  const columns = to.table.columns.filter((column) => filled.has(column));
  const guesses = readings.map((file) => ({ ...file, reading: withColumns(file.reading, columns) }));
  const { files, ambiguities, warnings, detected } = await convertSettled(guesses, MB);
  const rejects = files.flatMap(({ name, converted }) =>
    converted.rejects.map((each) => problemOf({ ...each, file: name })),
  );
  return {
    columns: columns.map(({ name }) => name),
    rows: files
      .flatMap(({ name, converted }) =>
        firstRows(converted, columns, files.length).map((row) => ({ file: name, ...row })),
      )
      .slice(0, ROWS_SHOWN),
    read: sum(files.map(({ converted }) => converted.read)),
    rejected: rejects.length,
    whole: count === files.length && files.every(({ converted }) => converted.whole),
    problems: groupProblems(rejects),
    doubts: ambiguities,
    detected: { ...describeReading(files[0]!.reading), ...detected, files: count > 1 ? count : undefined },
    warnings: [
      ...warnings,
      ...unusedPartitions(
        files[0]!.reading,
        sampled.map(({ path }) => path),
      ),
    ],
  };
}

/** One file's share of the rows that are shown. */
function firstRows({ lanes, line }: { lanes: Buffer[]; line: number }, columns: Column[], files: number) {
  const window = new RowWindow(lanes[0]!, columns);
  const shown = [...window.offsets.entries()]
    .filter(
      ([row, offset]) => !hasFlag(window.bytes, offset, REJECTED) && offset + window.sizeOf(row) <= BYTES_SHOWN / files,
    )
    .slice(0, Math.ceil(ROWS_SHOWN / files));
  return shown.map(([row, offset]) => ({
    line: line + window.lineOf(row),
    deletes: actionOf(window.bytes, offset) === Action.Delete,
    cells: valuesOf(columns, window.cells(row)),
  }));
}
