import { messageOf, SluiceError } from '../../shared/base/errors';
import type { Database } from '../../shared/cassandra/database';
import { BUDGET_TRIALS } from './budget-trials';
import { ScratchTable } from './scratch-table';
import { STATEMENT_TRIALS } from './statement-trials';

export interface Behaviour {
  name: string;
  /** `failed` if Sluice cannot work with what was found, or the trial could not be made. */
  state: 'ok' | 'failed';
  found: string;
  assumed: string;
}

/** Tries each behaviour that is not documented for Cosmos, in a table that it makes and drops. */
export async function probe(database: Database, keyspace: string, signal: AbortSignal, found: Behaviour[]) {
  const scratch = new ScratchTable(database, keyspace);
  await scratch.findKeyspace();
  try {
    await scratch.create();
    for (const trial of [...STATEMENT_TRIALS, ...BUDGET_TRIALS]) {
      signal.throwIfAborted();
      const { name, assumed } = trial;
      try {
        found.push({ name, state: 'ok', found: await trial.run(scratch), assumed });
      } catch (error) {
        found.push({ name, state: 'failed', found: messageOf(error), assumed });
      }
    }
  } finally {
    await scratch.drop().catch((error: unknown) => {
      throw new SluiceError(`If the table ${scratch.name} exists, drop it by hand. ${messageOf(error)}`);
    });
  }
  return `the table ${scratch.name} was made, tried and dropped`;
}

export function describeBehaviours(behaviours: Behaviour[]): string[] {
  const rows = [{ state: '', name: 'Behaviour', found: 'Found', assumed: 'Sluice assumes' }, ...behaviours];
  const width = (column: 'name' | 'found') => Math.min(44, Math.max(...rows.map((row) => row[column].length))) + 1;
  return rows.map(
    ({ state, name, found, assumed }) =>
      `${state.padEnd(8)}${name.padEnd(width('name'))} ${found.padEnd(width('found'))} ${assumed}`,
  );
}
