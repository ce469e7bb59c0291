import { mostOf } from '../../base/options';
import { describeProblem, type Problem } from '../../rows/problem';

interface Checked {
  read: number;
  rejected: number;
  ambiguities: string[];
  firstReject?: Problem;
}

/** A source that has no good line fails whatever the limit, which is a count or a percentage. */
export function tooManyRejects(read: number, rejected: number, limit: number | string): boolean {
  return rejected > 0 && (rejected === read || rejected > mostOf(limit, read));
}

/** Why nothing of a checked source may be written, if so. `list` says where the user finds the rejects. */
export function objectionTo(checked: Checked, limit: number | string, list: string): string | undefined {
  const { read, rejected, ambiguities, firstReject } = checked;
  if (ambiguities.length > 0) return `Nothing was written. ${ambiguities.slice(0, 5).join(' ')}`;
  if (!firstReject || !tooManyRejects(read, rejected, limit)) return undefined;
  const [what, remedy] =
    rejected === read
      ? [`Every line was rejected (${read})`, '']
      : [
          `${rejected} of ${read} lines were rejected, which is more than maxRejected (${limit})`,
          ', or raise maxRejected',
        ];
  return `${what}, so nothing was written. ${describeProblem(firstReject)} Fix the lines that ${list} lists${remedy}.`;
}
