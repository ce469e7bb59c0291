import { Action, actionOf } from '../rows/staged-row';
import type { RowWindow } from './row-window';
import { schedule } from './schedule';
import type { Sender } from './sender';

export interface Tally {
  written: number;
  deleted: number;
  superseded: number;
  skipped: number;
  rejected: number;
}

export interface Ledger {
  tally: Tally;
  refused(row: number, reason: string): void;
}

/** Writes a window's unsettled rows. A row is marked and counted in one step, so any checkpoint adds up. */
export async function writeWindow(window: RowWindow, sender: Sender, spread: boolean, ledger: Ledger): Promise<void> {
  const { tally } = ledger;
  // When the server refuses a line, those that it was to replace are needed after all.
  for (let revived = true; revived && !sender.stopped;) {
    revived = false;
    const plan = schedule(window, spread);
    for (const rows of plan.rounds) {
      if (revived || sender.stopped) break;
      await sender.send({
        window,
        rows,
        answered(row, applied) {
          const action = actionOf(window.bytes, window.offsets[row]!);
          window.settle(row);
          tally[!applied ? 'skipped' : action === Action.Upsert || action === Action.Update ? 'written' : 'deleted']++;
          for (const replaced of plan.replacedBy(row)) {
            window.settle(replaced);
            tally.superseded++;
          }
        },
        refused(row, reason) {
          window.settle(row);
          tally.rejected++;
          ledger.refused(row, reason);
          revived ||= plan.replacedBy(row).length > 0;
        },
      });
    }
  }
}
