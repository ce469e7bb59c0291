export const MB = 1024 * 1024;

/** Limits on input. docs/files.md states each of them. */
export const LIMITS = {
  recordBytes: 16 * MB,
  /** The most that any flavor takes. */
  rowBytes: 15 * MB,
  keyBytes: 65_535,
  fields: 4096,
  nesting: 32,
  digits: 10_000,
  /** How far a compressed file may expand, once it has passed `freeExpansionBytes`. */
  expansion: 200,
  freeExpansionBytes: 256 * MB,
  zstdWindowBytes: 128 * MB,
  parquetPageBytes: 128 * MB,
  parquetFooterBytes: 64 * MB,
  sharedStringsBytes: 256 * MB,
};

/** How work is cut up. Any values give the same table. */
export const DEFAULT_TUNING = {
  chunkBytes: 4 * MB,
  chunksPerWave: 32,
  /** A job gets one lane for each of these at first, and ever fewer as it grows, up to `maxLanes`. */
  laneBytes: MB,
  maxLanes: 256,
  maxWriters: 256,
  /** Staged rows that a writer holds in memory at once. */
  windowBytes: 48 * MB,
  /** The most blocks that storage joins into one blob. */
  maxParts: 50_000,
  sliceMs: 120_000,
  heartbeatMs: 1000,
  /** Each beat is paid for, so a slow or a wide job beats only this often. */
  quietBeatMs: 5000,
  leaseMs: 15_000,
  /** `maxConcurrentActivityFunctions` in host.json. */
  tasksPerInstance: 8,
  /** About how long Azure takes to add instances. */
  instanceStartMs: 30_000,
};

export type Tuning = typeof DEFAULT_TUNING;
