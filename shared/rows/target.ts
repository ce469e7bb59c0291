import type { Options } from '../base/options';
import type { Column } from '../cassandra/schema';
import type { PlacedTable } from '../tables/place';

/** Where staged rows go, and how. */
export interface Target extends PlacedTable {
  /** The columns that staged rows hold: all the key, then the rest. */
  columns: Column[];
  options: Options;
  /** The check found no conditional line, whatever the options allow. */
  unconditional?: boolean;
  /** The check found rows that bring their write times. */
  hasWriteTimes?: boolean;
}
