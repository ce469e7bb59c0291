import { MB } from '../base/limits';
import { skipCells } from '../cassandra/driver/raw-cells';
import { FLAVORS } from '../cassandra/flavors';
import { isKey } from '../cassandra/schema';
import { ABSENT_CELL, Action, actionOf, EXPIRES, hasFlag, ROW } from './staged-row';
import type { Stamps } from './stamps';
import type { Target } from './target';

/** Cosmos measures a row as the JSON that it stores, which is larger than its CQL bytes. */
const SAFE_BYTES = 0.7 * FLAVORS.cosmos.rowBytes;

/** Counts of rows that pass the check, and that Cosmos may not store as meant. */
export interface Risks {
  partialWithTtl?: number;
  nearSizeLimit?: number;
}

/** Gives a function that counts a staged row's risks; undefined if the target is not Cosmos. */
export function riskCounter({ flavor, table, columns }: Target, risks: Risks) {
  if (!FLAVORS[flavor].storesDocuments) return undefined;
  const regular = columns.flatMap(({ role }, slot) => (role === 'regular' ? slot : []));
  const lacksColumns = table.columns.filter(({ role }) => role === 'regular').length > regular.length;
  const lastKey = columns.findLastIndex(isKey);

  return (row: Buffer, length: number, stamps?: Stamps): void => {
    if (length > SAFE_BYTES) risks.nearSizeLimit = (risks.nearSizeLimit ?? 0) + 1;
    const expires =
      hasFlag(row, 0, EXPIRES) ||
      row.readInt32BE(ROW.ttl) > 0 ||
      stamps?.cells.flat().some((stamp) => stamp && stamp.ttl > 0);
    if (!expires || ![Action.Upsert, Action.Update].includes(actionOf(row, 0))) return;
    // A table that takes write times keeps a TTL for each cell.
    if (stamps?.line.time !== undefined) return;
    const isAbsent = (slot: number) => row.readInt32BE(skipCells(row, ROW.cells, slot)) === ABSENT_CELL;
    // Without its whole key, a line sets only static cells.
    if (
      !isAbsent(lastKey) &&
      (lacksColumns ||
        regular.some(isAbsent) ||
        stamps?.cells.flat().some((stamp) => stamp && stamp.ttl !== stamps.line.ttl))
    )
      risks.partialWithTtl = (risks.partialWithTtl ?? 0) + 1;
  };
}

export function riskWarnings({ partialWithTtl: partial = 0, nearSizeLimit: large = 0 }: Risks): string[] {
  return [
    partial > 0 &&
      `${partial} rows have a TTL and leave some columns alone. Cosmos may apply a TTL to the whole row, so the values in ` +
        'those other columns may expire with it. sluice doctor --probe shows what your account does.',
    large > 0 &&
      `${large} rows are over ${(SAFE_BYTES / MB).toFixed(1)} MB. Cosmos measures its limit of ${FLAVORS.cosmos.rowBytes / MB} MB ` +
        'on the JSON that it stores, so it may refuse them; they are then rejected.',
  ].filter((warning) => warning !== false);
}
