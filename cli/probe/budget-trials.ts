import { setTimeout as sleep } from 'node:timers/promises';
import { chargeOf } from '../../shared/cassandra/cql';
import { DatabaseError } from '../../shared/cassandra/failures';
import { estimatedCharge } from '../../shared/pacing/request-units';
import { isTaken, type ScratchTable, type Trial } from './scratch-table';

const BURST = { writers: 48, ms: 3500 };
const BATCH_ROWS = 100;
const NOT_THROTTLED = 'not throttled';

interface Burst {
  acceptedAt: number[];
  waits: number[];
  refusals: DatabaseError[];
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1]!;
const isThrottle = (error: unknown): error is DatabaseError =>
  error instanceof DatabaseError && error.failure.kind === 'throttled';

async function timed<T>(request: () => Promise<T>): Promise<[ms: number, result: T]> {
  const sentAt = performance.now();
  const result = await request();
  return [performance.now() - sentAt, result];
}

const write = (scratch: ScratchTable, text = 'a') => scratch.run(scratch.insert, [scratch.newPartition(), text, 'b']);

/** Asks for more than the table's throughput, for a few seconds. */
async function burst(scratch: ScratchTable): Promise<Burst> {
  const seen: Burst = { acceptedAt: [], waits: [], refusals: [] };
  const end = performance.now() + BURST.ms;
  async function writer(): Promise<void> {
    while (performance.now() < end) {
      try {
        const [ms] = await timed(() => scratch.send(scratch.insert, [scratch.newPartition(), 'a', 'b']));
        seen.waits.push(ms);
        seen.acceptedAt.push(performance.now());
      } catch (error) {
        if (!isThrottle(error)) throw error;
        seen.refusals.push(error);
        await sleep(50);
      }
    }
  }
  await Promise.all(Array.from({ length: BURST.writers }, writer));
  return seen;
}

const bursts = new WeakMap<ScratchTable, Promise<Burst>>();

/** A trial that reads the one burst which they all share. */
const inBurst = (name: string, assumed: string, find: (seen: Burst) => string): Trial => ({
  name,
  assumed,
  async run(scratch) {
    if (!bursts.has(scratch)) bursts.set(scratch, burst(scratch));
    return find(await bursts.get(scratch)!);
  },
});

/** Whether the slowest tenth of the writes took far longer than a write does. */
const isDelayed = ({ waits }: Burst) => waits.filter((ms) => ms > 500).length > waits.length / 10;

const charging = (name: string, bytes: number): Trial => ({
  name,
  assumed: `${estimatedCharge(bytes).toFixed(1)} RU, in estimates only`,
  run: async (scratch) => `${chargeOf(await write(scratch, 'a'.repeat(bytes)))?.toFixed(1) ?? 'no'} RU`,
});

/** What requests cost, and how the account holds them to its throughput. */
export const BUDGET_TRIALS: Trial[] = [
  {
    name: 'round trip',
    assumed: 'any',
    async run(scratch) {
      const times = [];
      while (times.length < 9) times.push((await timed(() => write(scratch)))[0]);
      return `${median(times).toFixed(0)} ms`;
    },
  },
  charging('a small write', 1),
  charging('a write of 10 KB', 10_240),
  {
    name: 'a small read',
    assumed: 'about 1 RU',
    async run(scratch) {
      const result = await scratch.run(`SELECT a FROM ${scratch.name} WHERE p = ? AND c = 0`, [1]);
      return `${chargeOf(result)?.toFixed(1) ?? 'no'} RU`;
    },
  },
  {
    name: 'a throttled batch',
    assumed: 'may be partly applied',
    async run(scratch) {
      const { database, name } = scratch;
      const [p, query] = [scratch.newPartition(), `INSERT INTO ${name} (p, c) VALUES (?, ?)`];
      const rows = Array.from({ length: BATCH_ROWS }, (_, c) => ({ query, params: [p, c] }));
      await sleep(1000);
      try {
        const sent = database.request(({ client }) => client.batch(rows, { prepare: true, logged: false }));
        return (await isTaken(sent)) ? NOT_THROTTLED : 'refused';
      } catch (error) {
        if (!isThrottle(error)) throw error;
      }
      await sleep(1000);
      const stored = await database.query(`SELECT c FROM ${name} WHERE p = ?`, [p]);
      return stored.length > 0 ? 'partly applied' : 'not applied';
    },
  },
  inBurst('over the budget', 'either', (seen) => {
    const [first] = seen.refusals;
    if (!first) return isDelayed(seen) ? 'delayed by the server' : NOT_THROTTLED;
    return `refused ${first.failure.retryAfterMs === undefined ? 'without' : 'with'} RetryAfterMs`;
  }),
  inBurst('the budget refills', 'either', (seen) => {
    if (seen.refusals.length === 0 && !isDelayed(seen)) return NOT_THROTTLED;
    const longestGap = Math.max(...seen.acceptedAt.slice(1).map((at, before) => at - seen.acceptedAt[before]!));
    return longestGap > 600 ? 'once a second' : 'steadily';
  }),
];
