import { sum } from '../base/sum';

/** Microsoft's planning figures for an unindexed write: about 5.5 RU up to 1 KB, and 50 RU at 100 KB. */
export function estimatedCharge(rowBytes: number): number {
  return 5.5 + Math.max(0, rowBytes / 1024 - 1) * 0.45;
}

export interface Spending {
  requestUnits: number;
  throttled: number;
}

export const addSpending = (all: Spending[]): Spending => ({
  requestUnits: Math.round(sum(all.map(({ requestUnits }) => requestUnits)) * 100) / 100,
  throttled: sum(all.map(({ throttled }) => throttled)),
});
