import type { Target } from '../../rows/target';
import type { Reading } from '../convert/text/reading';
import type { Pass } from './blobs';
import type { StagedChunk } from './chunk-index';
import type { StoredChunk } from './chunks';

export interface Plan {
  reading: Reading;
  lanes: number;
}

/** Rows that have been checked to their end. */
export interface Manifest {
  reading: Target;
  lanes: number;
  chunks: StoredChunk[];
  read: number;
  rejected: number;
  skipped: number;
  windowBytes: number;
  /** Different rows of a copy's source can have one key in its target. */
  narrowerKey?: boolean;
}

export interface FileManifest extends Manifest {
  reading: Reading & Target;
  pass: Pass;
  chunks: StagedChunk[];
  /** The first line of `rejected.csv`, if it needs one. */
  note: string;
}
