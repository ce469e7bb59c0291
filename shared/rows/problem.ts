import type { Problem } from '../pipeline/convert/record';

const SAMPLES = 5;
const MOST_GROUPS = 50;

export interface ProblemGroup {
  column: string | null;
  /** As its first line has it. */
  reason: string;
  count: number;
  samples: Problem[];
}

/** The largest groups, largest first. Reasons that differ only in a number, such as a position, are one. */
export function groupProblems(problems: Problem[]): ProblemGroup[] {
  const groups = new Map<string, ProblemGroup>();
  for (const problem of problems) {
    const { column, reason } = problem;
    const name = JSON.stringify([column, reason.replace(/\d+/g, '#')]);
    const group = groups.get(name) ?? { column, reason, count: 0, samples: [] };
    groups.set(name, group);
    if (group.count++ < SAMPLES) group.samples.push(problem);
  }
  return [...groups.values()].sort((a, b) => b.count - a.count).slice(0, MOST_GROUPS);
}
