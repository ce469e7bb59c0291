import { compute } from '../../base/compute';
import { SluiceError } from '../../base/errors';
import { FLAVORS } from '../../cassandra/flavors';
import type { RowWindow } from '../../rows/row-window';
import { comparesByValue } from '../../rows/same-keys';
import { Action, actionOf, BEATEN, hasFlag, isConditional, UNCOUNTED } from '../../rows/staged-row';
import type { Tally } from '../../rows/tally';
import type { Target } from '../../rows/target';
import { replacedBy, roundsOf, sendOrder } from './send-order';
import type { Sender } from './sender';

/** The most conditional lines of one lane whose outcome a crash can leave unknown. */
const CONDITIONAL_BLOCK = 200;
/** So many rows are put in order sooner than they are copied to another thread and back. */
const QUICK_ROWS = 120_000;

export interface Ledger {
  counts: { tally: Tally; uncertain: number };
  refused(row: number, reason: string): void;
  /** Takes a checkpoint. */
  save?: () => Promise<unknown>;
}

export function uncertaintyWarning(count: number): string[] {
  if (count === 0) return [];
  return [
    `Conditional lines had to be sent again, and for ${count} of them it cannot be known whether the first try applied or the table was ` +
      'already so. They are counted as applied, not as skipped; the table is the same either way.',
  ];
}

/** Writes a window's unsettled rows. A row is marked and counted in one step, so any checkpoint adds up. */
export async function writeWindow(window: RowWindow, sender: Sender, target: Target, ledger: Ledger): Promise<void> {
  const { counts, save } = ledger;
  const isCounted = (row: number) => !hasFlag(window.bytes, window.offsets[row]!, UNCOUNTED);
  const settle = (row: number, outcome: keyof Tally) => {
    window.settle(row);
    if (isCounted(row)) counts.tally[outcome]++;
  };
  window.offsets.forEach((offset, row) => {
    if (hasFlag(window.bytes, offset, BEATEN) && !window.isSettled(row)) settle(row, 'superseded');
  });
  // Sending a conditional line again after later ones could change the table, so each step is saved before the next.
  const savesEachStep = save && window.offsets.some((offset) => isConditional(window.bytes, offset));
  const isQuickToOrder = window.count <= QUICK_ROWS && !comparesByValue(window);

  // When the server refuses a line, those that it was to replace are needed after all.
  for (let revived = true; revived && !sender.stopped;) {
    revived = false;
    const order = await compute(
      isQuickToOrder ? 0 : window.bytes.length,
      sendOrder,
      window,
      !FLAVORS[target.flavor].hasRing,
    );
    for (const rows of roundsOf(order, savesEachStep ? CONDITIONAL_BLOCK : Infinity)) {
      if (revived || sender.stopped) break;
      if (savesEachStep) {
        window.inFlight = rows;
        await save().catch((error: Error) => sender.stop(error));
      }
      await sender.send({
        window,
        rows,
        answered(row, verdict) {
          const action = actionOf(window.bytes, window.offsets[row]!);
          const applied = action === Action.Upsert || action === Action.Update ? 'written' : 'deleted';
          settle(row, verdict === 'skipped' ? verdict : applied);
          if (verdict === 'uncertain') counts.uncertain++;
          for (const replaced of replacedBy(order, row)) settle(replaced, 'superseded');
        },
        refused(row, reason) {
          if (!isCounted(row))
            return sender.stop(new SluiceError(`A partition's static columns cannot be written: ${reason}.`));
          settle(row, 'rejected');
          ledger.refused(row, reason);
          revived ||= replacedBy(order, row).length > 0;
        },
      });
      window.inFlight = [];
    }
  }
  // Sent again after a crash, this window's last lines would be tested against what the next window has written.
  if (savesEachStep && !sender.stopped) await save();
}
