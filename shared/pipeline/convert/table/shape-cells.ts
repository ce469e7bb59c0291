import { shortened } from '../../../base/errors';
import type { Cells } from '../../../cassandra/driver/raw-cells';
import { fullName, isKey } from '../../../cassandra/schema';
import { ByteSink } from '../../../codecs/byte-sink';
import { BadValue } from '../../../codecs/codec';
import { conversion, holdsSameBytes, partAt } from '../../../codecs/conversion';
import { toJson, toText } from '../../../codecs/to-json';
import type { SparseCells } from '../../../rows/staged-row';
import type { Target } from '../../../rows/target';
import type { Scan } from '../../read/table/token-ranges';
import { Cell } from '../record';
import type { RowFault } from '../row-encoder';
import { type Seed, suppliesOf, type Supply } from '../supplies';

/** How a copy's scanned cells become its target's. */
export interface Shaping {
  /** For each of the target's columns, the scanned column that fills it, or -1. */
  sources: number[];
  /** For each scanned column, the names that lead to the part of it that is wanted. */
  steps?: (string[] | null)[];
  seed?: Seed;
}

/** Gives a function that makes a row's cells fit the target, or names one that cannot. Undefined if all fit as scanned. */
export function cellShaper(scan: Scan, target: Target, { sources, steps = [], seed = { id: '', time: 0 } }: Shaping) {
  let row: Cells = [];
  const keyOfRow = () => scan.columns.map((column, at) => (isKey(column) ? row[at]?.toString('hex') : '')).join();
  const supplies = suppliesOf(target, seed, { file: fullName(scan.table), line: () => 0, identity: keyOfRow });
  function bytesOf(supply: Supply): Buffer {
    const out = new ByteSink(64);
    supply.write(out);
    return out.view();
  }
  const makers = target.columns.map((column, slot): (() => Buffer | null) | undefined => {
    const [source, supply] = [sources[slot]!, supplies.get(column.name)];
    if (source < 0 && supply) return () => (supply.cell === Cell.Null ? null : bytesOf(supply));
    const path = steps[source];
    if (source < 0 || (!path && holdsSameBytes(scan.columns[source]!.type, column.type))) return undefined;
    const part = partAt(scan.columns[source]!.type, path ?? [])!;
    const convert = conversion(part.type, column.type, target.options)!;
    return () => {
      const bytes = row[source] && part.of(row[source]);
      return bytes ? convert(bytes) : null;
    };
  });
  if (!makers.some(Boolean)) return undefined;

  return (scanned: Cells, cells: SparseCells): (RowFault & { value: string | null }) | undefined => {
    row = scanned;
    for (const [slot, make] of makers.entries()) {
      try {
        if (make) cells[slot] = make();
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        const source = sources[slot]!;
        const value = toText(toJson(scan.columns[source]!.type, scanned[source]!));
        return { slot, reason: error.message, value: value && shortened(value, 200) };
      }
    }
  };
}
