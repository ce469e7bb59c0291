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
  /** A file gets one lane for each of these, up to `maxLanes`. */
  laneBytes: MB,
  maxLanes: 16,
  maxWriters: 16,
  /** Staged rows held in memory at once, over all of a job's lanes. */
  windowBytes: 48 * MB,
  sliceMs: 120_000,
  heartbeatMs: 1000,
  leaseMs: 8000,
};

export type Tuning = typeof DEFAULT_TUNING;
