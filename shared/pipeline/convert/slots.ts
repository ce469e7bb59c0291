import { fieldResolver } from './mapping';
import { BadLine } from './record';
import type { Reading } from './text/reading';

export const operationSlot = ({ columns }: Reading): number => columns.length;
export const ttlSlot = ({ columns }: Reading): number => columns.length + 1;

/** Gives the slot that a field fills, or undefined if it is ignored. Throws a BadLine for an unknown field. */
export function slotResolver(reading: Reading): (field: string) => number | undefined {
  const resolve = fieldResolver(reading.table, reading.options);
  return (field) => {
    const use = resolve(field);
    if (use === 'ignored') return undefined;
    if (use === 'operation') return operationSlot(reading);
    if (use === 'ttl') return ttlSlot(reading);
    if ('problem' in use) throw new BadLine(use.problem, field);
    const slot = reading.columns.findIndex(({ name }) => name === use.column.name);
    return slot < 0 ? undefined : slot;
  };
}
