import { tokenOf } from '../../shared/cassandra/token';
import type { Rows } from './messages';
import { type Bound, valuesOf } from './statements';
import { shortBytes, type Value } from './wire';

// A physical partition owns an even stretch of the ring, so a scan meets them one after the other, as on Cosmos.

const TOKEN_MARKER = 'partition key token';

/** `token` is the high half of one. */
const ownerOf = (token: number, partitions: number) => Math.floor((token / 2 ** 32 + 0.5) * partitions);

function ownerOfKey({ layout }: Bound, names: string[], values: Value[], partitions: number): number | undefined {
  if (partitions === 1) return 0;
  const cells = valuesOf(layout.partitionKey, names, values);
  if (!cells) return undefined;
  const key = cells.length === 1 ? cells[0]! : Buffer.concat(cells.flatMap((cell) => [shortBytes(cell), Buffer.of(0)]));
  return ownerOf(tokenOf(key, 0, key.length), partitions);
}

/** Undefined unless the statement binds a partition key. */
export const partitionOf = (call: Bound, partitions: number): number | undefined =>
  ownerOfKey(call, call.markers, call.values, partitions);

/** The partition of each of a page's rows. Failing that, the one that was asked, if one was. */
export function rowPartitions(call: Bound, { names, rows }: Rows, partitions: number): number[] | undefined {
  const ofRows = rows.flatMap((row) => ownerOfKey(call, names, row, partitions) ?? []);
  if (ofRows.length > 0) return ofRows;
  const [bound] = valuesOf([TOKEN_MARKER], call.markers, call.values) ?? [];
  const asked = bound ? ownerOf(bound.readInt32BE(), partitions) : partitionOf(call, partitions);
  return asked === undefined ? undefined : [asked];
}
