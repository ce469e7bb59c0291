import type { Convention } from '../../../codecs/conventions';
import type { Target } from '../../../rows/target';
import type { Layout, Packing } from '../../read/text/layout';

/** What only the whole file can settle. */
export interface Decisions {
  windows1252: boolean;
  /** For each mapped column. */
  conventions: Convention[];
}

/** Everything needed to turn any chunk of one file into rows. */
export interface Reading extends Target {
  packing: Packing;
  layout: Layout;
  /** Conventions that the options or the file's own note lay down. */
  stated: Convention[];
  decisions: Decisions;
}
