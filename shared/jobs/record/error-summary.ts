import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import { staged } from '../../pipeline/stage/blobs';
import { type Manifest, readProblems } from '../../pipeline/stage/chunks';
import { groupProblems, type Problem, type ProblemGroup, problemOf } from '../../rows/problem';
import { inParallel, readDocument } from '../../storage/documents';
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

/** The same for a job that is writing, from the first of its chunks that have rejects. */
export async function summariseCheck(services: Services, id: string): Promise<ErrorSummary | undefined> {
  const manifest = await readDocument<Manifest>(services.staging, staged.manifest(id));
  if (!manifest) return undefined;
  let size = 0;
  const chunks = manifest.chunks
    .filter(({ problems, problemsSize }) => problems > 0 && (size += problemsSize) <= MOST_BYTES)
    .slice(0, 100);
  return memory.requests.use(Math.min(size, MOST_BYTES) * GROWTH, async () => {
    const problems = (await inParallel(chunks, (chunk) => readProblems(services, chunk))).flat().map(problemOf);
    return {
      groups: groupProblems(problems),
      counted: problems.length,
      complete: problems.length === manifest.rejected,
    };
  });
}
