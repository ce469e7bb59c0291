import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import { groupProblems, type Problem, type ProblemGroup } from '../../rows/problem';
import { errorsName } from './job-store';
import type { Services } from './services';

const MOST_BYTES = 16 * MB;
/** Errors take about this many times their stored size once parsed. */
const GROWTH = 8;

export interface ErrorSummary {
  groups: ProblemGroup[];
  /** How many errors were read, and whether that is all of them. */
  counted: number;
  complete: boolean;
}

export async function summariseErrors({ results }: Services, id: string): Promise<ErrorSummary> {
  const size = (await results.stat(errorsName(id)))?.size ?? 0;
  const length = Math.min(size, MOST_BYTES);
  return memory.requests.use(length * GROWTH, async () => {
    const text = size === 0 ? '' : (await results.readRange(errorsName(id), 0, length)).toString();
    // What follows the last line break is nothing, or part of a line.
    const lines = text.split('\n').slice(0, -1);
    const groups = groupProblems(lines.map((line) => JSON.parse(line) as Problem));
    return { groups, counted: lines.length, complete: size <= MOST_BYTES };
  });
}
