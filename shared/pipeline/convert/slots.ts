import { nameFinder } from '../../base/names';
import type { Target } from '../../rows/target';
import { fieldResolver, isMisfit, rootFinder, stampField, type StampKind } from './mapping';
import { BadLine } from './record';

// A record has a slot for each of its target's columns, and after them one for each field that says how they are written.

export const operationSlot = ({ columns }: Target): number => columns.length;
export const ttlSlot = ({ columns }: Target): number => columns.length + 1;
const writeTimeSlot = ({ columns }: Target): number => columns.length + 2;
export const stampSlot = ({ columns }: Target, slot: number, kind: StampKind): number =>
  columns.length + 3 + 2 * slot + Number(kind === 'ttl');
const firstRootSlot = ({ columns }: Target): number => 3 * columns.length + 3;

/** Gives the slot that a field fills, or undefined if it is ignored. One that only starts a path gets a slot of its own. */
export function slotResolver(target: Target): (field: string) => number | undefined {
  const resolve = fieldResolver(target.table, target.options);
  const findRoot = rootFinder(target.options);
  const findWriteTime = nameFinder([target.options.writeTimeColumn ?? []].flat());
  const slotOf = (column: string) => target.columns.findIndex(({ name }) => name === column);
  return (field) => {
    const [use, root] = [resolve(field), findRoot(field)];
    const rootSlot = root === undefined ? undefined : firstRootSlot(target) + root;
    if (use === 'ignored') return rootSlot;
    if (use === 'operation') return operationSlot(target);
    if (use === 'ttl') return ttlSlot(target);
    if (use === 'writeTime') return writeTimeSlot(target);
    if (typeof use === 'string') {
      const { kind, of } = stampField(use)!;
      return slotOf(of) < 0 ? undefined : stampSlot(target, slotOf(of), kind);
    }
    if (isMisfit(use)) throw new BadLine(use.problem, field);
    if (slotOf(use.name) >= 0) return slotOf(use.name);
    return findWriteTime(field).length > 0 ? writeTimeSlot(target) : rootSlot;
  };
}
