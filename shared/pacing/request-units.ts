/** Microsoft's planning figures for an unindexed write: about 5.5 RU up to 1 KB, and 50 RU at 100 KB. */
export function estimatedCharge(rowBytes: number): number {
  return 5.5 + Math.max(0, rowBytes / 1024 - 1) * 0.45;
}
