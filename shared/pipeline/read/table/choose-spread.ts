import { DatabaseError } from '../../../cassandra/failures';
import { withRole } from '../../../cassandra/schema';
import { isRefusedRead, type PacedReader } from './paced-reader';
import { FEWEST_RANGES, rangesOf, type Scan, shareOfRing } from './token-ranges';

/** Ever wider shares of the ring are counted, until one has enough rows to judge by. */
const PROBE = { shares: [2 ** -20, 2 ** -13, 2 ** -6], enoughRows: 10, mostRows: 1500 };
const ROWS_PER_RANGE = 4000;
const MOST_RANGES = 256;

/** Cuts a scan that Cosmos takes by token into as many ranges as its table's size is worth. */
export async function chooseSpread(reader: PacedReader, scan: Scan): Promise<Scan> {
  if (scan.split !== 'open' || rangesOf(scan).length === 1) return scan;
  const rows = await guessRows(reader, scan).catch((error: unknown) => {
    // The scan itself will say why, or wait.
    if (isRefusedRead(error) || error instanceof DatabaseError) return 0;
    throw error;
  });
  const ranges = 2 ** Math.ceil(Math.log2(Math.min(MOST_RANGES, Math.max(FEWEST_RANGES, rows / ROWS_PER_RANGE))));
  return { ...scan, spread: { ranges, rows } };
}

async function guessRows(reader: PacedReader, scan: Scan): Promise<number> {
  const keys: Scan = { ...scan, columns: withRole(scan.table.columns, 'partition_key'), timed: [], where: [] };
  let guess = 0;
  for (const share of PROBE.shares) {
    const { cql, values } = shareOfRing(keys, share);
    let [rows, pageState] = [0, undefined as string | undefined];
    do {
      const page = await reader.page(cql, values, PROBE.mostRows - rows, pageState);
      [rows, pageState] = [rows + page.rows.length, page.pageState];
    } while (pageState && rows < PROBE.mostRows);
    guess = rows / share;
    if (rows >= PROBE.enoughRows) break;
  }
  return guess;
}
