import type { Options } from '../../../base/options';
import type { Flavor } from '../../../base/settings';
import type { Column, Table } from '../../../cassandra/schema';
import type { Convention } from '../../../codecs/conventions';
import type { Layout, Packing } from '../../read/text/layout';

/** What only the whole file can settle. */
export interface Decisions {
  windows1252: boolean;
  /** For each mapped column. */
  conventions: Convention[];
}

/** Everything needed to turn any chunk of one file into rows. */
export interface Reading {
  connection?: string;
  table: Table;
  flavor: Flavor;
  options: Options;
  packing: Packing;
  layout: Layout;
  /** The columns that staged rows hold: all the key, then the rest. */
  columns: Column[];
  /** Conventions that the options or the file's own note lay down. */
  stated: Convention[];
  decisions: Decisions;
}
