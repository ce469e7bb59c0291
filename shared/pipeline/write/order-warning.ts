import type { Session } from '../../cassandra/connect';
import { FLAVORS } from '../../cassandra/flavors';
import type { Target } from '../../rows/target';
import { isStampedByServer } from './statements';

const PREMISE =
  'Some lines are conditional, so the database gave the write timestamps, and the last line may not have won';

/** Where conditional lines have left the order of writes uncertain, says so. */
export function orderWarnings(target: Target, { flavor, client }: Session, lostAnswers: boolean): string[] {
  const { operation, operationColumn } = target.options;
  // Inserts alone, or deletes alone, leave the same table however late one of them is repeated.
  if (!isStampedByServer(target) || !(operationColumn || operation === 'update')) return [];
  const severalClocks = operationColumn && FLAVORS[flavor].hasRing && client.hosts.length > 1;
  return [
    ...(lostAnswers
      ? [`${PREMISE}: a request went unanswered, and if it was applied late it overwrote later lines.`]
      : []),
    ...(severalClocks ? [`${PREMISE} if a node was down and the nodes' clocks differ.`] : []),
  ];
}
