import { randomUUID } from 'node:crypto';
import { FieldError, isPassing, SluiceError } from '../base/errors';
import { DEFAULT_TUNING, MB } from '../base/limits';
import type { Options } from '../base/options';
import type { Database } from '../cassandra/database';
import { PinnedTable } from '../cassandra/pinned-table';
import type { Table } from '../cassandra/schema';
import { inTimeOrder } from '../pipeline/compare/time-order';
import { isContainer } from '../pipeline/read/open-file';
import { sniff } from '../pipeline/read/text/detect-packing';
import { unpack } from '../pipeline/read/text/unpack';
import { withoutTotals } from '../pipeline/source/closing-row';
import { objectionTo, tooManyRejects } from '../pipeline/source/gate';
import { convertSettled, planReading } from '../pipeline/source/plan-reading';
import { IN_MEMORY_BYTES, textFormat } from '../pipeline/source/text-format';
import { checkTarget } from '../pipeline/write/check-target';
import { orderWarnings } from '../pipeline/write/order-warning';
import { createSender } from '../pipeline/write/sender';
import { WriteClock } from '../pipeline/write/write-clock';
import { uncertaintyWarning, writeWindow } from '../pipeline/write/write-window';
import { riskWarnings } from '../rows/cosmos-risks';
import { describeProblem, type Problem, problemAt, problemOf } from '../rows/problem';
import { RowWindow } from '../rows/row-window';
import { stampWarnings } from '../rows/stamps';
import { noTally, type Rows, sumRows, supersededWarning } from '../rows/tally';
import { contentIn, headOf } from '../storage/content';

/** A body within both of these is written while its caller waits, unless its rows outgrow IN_MEMORY_BYTES. */
export const SMALL = { bytes: MB, lines: 1000 };

export interface WriteReport {
  rows: Rows;
  requestUnits: number;
  throttled: number;
  warnings: string[];
  errors: Problem[];
  estimate?: { requestUnits: number };
  /** The lines that `rows.pending` counts. */
  pendingLines?: number[];
}

export interface WriteOutcome {
  report: WriteReport;
  /** Why the write was not whole. */
  shortfall?: { cause: 'refused' | 'throttled' | 'unavailable'; detail: string; retryAfterMs?: number };
}

/** A body that failed its check, so that nothing was written. */
export class RejectedBody extends SluiceError {
  constructor(
    message: string,
    readonly errors: Problem[],
    readonly rows?: Rows,
  ) {
    super(message);
  }
}

/** Checks and writes a small body with no job and no storage. Undefined if it is not small, or not one text. */
export async function writeNow(
  database: Database,
  table: Table,
  body: Buffer,
  options: Options,
  patienceMs: number,
  id: string = randomUUID(),
): Promise<WriteOutcome | undefined> {
  const checked = body.length > SMALL.bytes ? undefined : await check(database, table, body, options, id);
  if (!checked) return undefined;
  const { reading, converted, ambiguities } = checked;
  const { read, skipped, rejects } = converted;
  const errors = rejects.map(problemOf);
  const warnings = [...checked.warnings, ...riskWarnings(converted.risks), ...stampWarnings(converted.stamps)];
  const counts = { tally: { ...noTally(), skipped, rejected: errors.length }, uncertain: 0 };
  const rows = () => sumRows(read, [counts.tally]);
  const { maxRejected = 0 } = options;
  const reasons = ambiguities.map(({ message }) => message);
  const found = { read, rejected: errors.length, ambiguities: reasons, firstReject: errors[0] };
  const objection = objectionTo(found, maxRejected, 'errors');
  if (objection && reasons.length === 0) throw new RejectedBody(objection, errors, rows());
  if (objection)
    throw new RejectedBody(
      objection,
      reasons.map((reason) => problemAt(reading.layout.line, reason)),
    );
  const target = {
    ...reading,
    unconditional: converted.conditional === 0,
    hasWriteTimes: Boolean(converted.stamps.withWriteTime),
  };
  await checkTarget(database, target);
  if (options.dryRun) {
    const estimate = { requestUnits: Math.round(converted.estimatedUnits) };
    return { report: { rows: rows(), requestUnits: 0, throttled: 0, warnings, errors, estimate } };
  }

  const [staged] = converted.lanes as [Buffer];
  const window = new RowWindow(target.hasWriteTimes ? inTimeOrder(staged, reading.columns) : staged, reading.columns);
  const lineOf = (row: number) => reading.layout.line + window.lineOf(row);
  const session = await database.session();
  const pinned = new PinnedTable(database, table, reading.columns);
  const { sender } = createSender(pinned, target, 1, undefined, () => undefined, new WriteClock());
  const deadline = setTimeout(() => sender.stop(), patienceMs);
  await writeWindow(window, sender, target, {
    counts,
    refused: (row, reason) => errors.push(problemAt(lineOf(row), reason)),
  });
  clearTimeout(deadline);
  sender.stop();

  const { pending, ...settled } = rows();
  const { requestUnits, throttled, retryAfterMs, error } = sender;
  if (error && !isPassing(error) && (pending === window.count || !(error instanceof SluiceError))) throw error;
  const report = {
    rows: settled,
    requestUnits,
    throttled,
    warnings: [
      ...warnings,
      ...supersededWarning(settled, options),
      ...uncertaintyWarning(counts.uncertain),
      ...orderWarnings(target, session, sender.lostAnswers),
    ],
    errors,
  };
  if (pending === 0 && !tooManyRejects(read, errors.length, maxRejected)) return { report };
  if (pending === 0) {
    const detail = `${errors.length} of ${read} lines were rejected. ${describeProblem(errors[0]!)} The others were applied.`;
    return { report, shortfall: { cause: 'refused', detail } };
  }

  const pendingLines = [...new Set([...window.offsets.keys()].filter((row) => !window.isSettled(row)).map(lineOf))];
  const why = error?.message ?? (throttled > 0 ? "The table's throughput is used up." : 'The write ran out of time.');
  const detail = `${why} ${settled.written + settled.deleted} lines were applied and ${pending} are pending. Send the request again, or add Prefer: respond-async.`;
  const cause = !error && (throttled > 0 || pending < window.count) ? 'throttled' : 'unavailable';
  return { report: { ...report, rows: rows(), pendingLines }, shortfall: { cause, detail, retryAfterMs } };
}

async function check(database: Database, table: Table, body: Buffer, options: Options, id: string) {
  const content = contentIn(body);
  const { flavor } = await database.session();
  let guess;
  try {
    if (isContainer((await sniff(content)).plain.bytes)) return undefined;
    guess = await planReading(content, table, flavor, options, { id, time: Date.now() });
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    const column = error instanceof FieldError ? error.field : null;
    throw new RejectedBody(`Nothing was written. ${error.message}`, [problemAt(1, error.message, column)]);
  }
  const { bytes, whole } = await headOf(unpack(content, guess.packing), SMALL.bytes);
  if (!whole) return undefined;
  const text = contentIn(bytes);
  const file = { content: text, reading: { ...guess, layout: await withoutTotals(text, guess) } };
  // Only cutting notices JSON whose structure is broken.
  await textFormat.cut(file, undefined, Infinity, DEFAULT_TUNING);

  const { files, ...remarks } = await convertSettled([{ ...file, whole }], bytes.length);
  const { read, lanes } = files[0]!.converted;
  return read > SMALL.lines || lanes[0]!.length >= IN_MEMORY_BYTES ? undefined : { ...files[0]!, ...remarks };
}
