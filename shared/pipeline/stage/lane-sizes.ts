import type { Tuning } from '../../base/limits';
import { sum } from '../../base/sum';
import type { Manifest } from './chunks';

/** Enough for four instances. */
const FIRST_LANES = 32;
const LATER_GROWTH = 8;
export const MOST_CHUNK_GROWTH = 4;

/**
 * Lanes grow so that each fits in one window, for as long as they can. A window then holds rows from all of the input,
 * and keeps every physical partition busy even if the input is in the order of the ring.
 */
export function lanesFor(bytes: number, { laneBytes, maxLanes }: Tuning): number {
  const wanted = Math.max(Math.min(FIRST_LANES, bytes / laneBytes), bytes / (LATER_GROWTH * laneBytes));
  return Math.max(1, Math.min(maxLanes, Math.ceil(wanted)));
}

/** Each section is a read of its own, so with many lanes a chunk holds so many times the usual rows. */
export const chunkGrowthFor = (lanes: number): number =>
  Math.min(MOST_CHUNK_GROWTH, Math.ceil(lanes / (2 * FIRST_LANES)));

export const windowsFor = ({ windowBytes }: Tuning) => ({ windowBytes, laneWindowBytes: Math.ceil(windowBytes / 3) });

/** A table's size is known only once it has been read, so it is staged in the most lanes, and neighbours are then joined. */
export function withFittingLanes(manifest: Manifest, tuning: Tuning): Manifest {
  const lanes = Math.min(manifest.lanes, lanesFor(sum(laneSizesOf(manifest)), tuning));
  const firstOf = (lane: number) => Math.floor((lane * manifest.lanes) / lanes);
  const joined = (sections: number[]) =>
    Array.from({ length: lanes }, (_, lane) => sum(sections.slice(firstOf(lane), firstOf(lane + 1))));
  const chunks = manifest.chunks.map((chunk) => ({ ...chunk, sections: joined(chunk.sections) }));
  return { ...manifest, lanes, chunks };
}

const known = new WeakMap<Manifest, number[]>();

/** Each lane's staged bytes. */
export function laneSizesOf(manifest: Manifest): number[] {
  if (!known.has(manifest)) {
    const sizes = Array<number>(manifest.lanes).fill(0);
    for (const { sections } of manifest.chunks) sections.forEach((size, lane) => (sizes[lane]! += size));
    known.set(manifest, sizes);
  }
  return known.get(manifest)!;
}

/** About how much of a lane is in memory at once. A checkpoint's marks are by window, so this must never change. */
export function windowBytesOf(manifest: Manifest, lane: number): number {
  const sizes = laneSizesOf(manifest);
  return Math.max(manifest.laneWindowBytes ?? 0, manifest.windowBytes * (sizes[lane]! / sum(sizes)));
}

/** About how many rows each lane has to write. */
export function laneRowsOf(manifest: Manifest): number[] {
  const { read, rejected, skipped, superseded = 0 } = manifest;
  const sizes = laneSizesOf(manifest);
  const rowsPerByte = (read - rejected - skipped - superseded) / (sum(sizes) || 1);
  return sizes.map((size) => size * rowsPerByte);
}

/** A writer puts each window in order of write time, which is enough unless a key's lines can lie in different ones. */
export const needsOrderByTime = (manifest: Manifest): boolean =>
  Boolean(manifest.reading.hasWriteTimes && manifest.pass) &&
  laneSizesOf(manifest).some((size, lane) => size > windowBytesOf(manifest, lane));
