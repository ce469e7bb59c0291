import { type ExecutionOptions, type Host, policies, type QueryOptions } from 'cassandra-driver';

export type RoutedOptions = QueryOptions & { owner?: Host };

/** Tries a request's `owner` first, if it names one, then the data centre's other nodes in turn. */
export class OwnerFirstPolicy extends policies.loadBalancing.DCAwareRoundRobinPolicy {
  override newQueryPlan(
    keyspace: string,
    options: ExecutionOptions | null,
    callback: (error: Error, plan: Iterator<Host>) => void,
  ): void {
    const { owner }: RoutedOptions = options?.getRawQueryOptions() ?? {};
    super.newQueryPlan(keyspace, options!, (error, plan) => callback(error, plan && ledBy(owner, plan)));
  }
}

/** Nodes with no connection come last: the driver takes them for up until their first handshake has failed. */
function* ledBy(owner: Host | undefined, plan: Iterator<Host>): Iterator<Host> {
  if (owner) yield owner;
  const unconnected: Host[] = [];
  for (let next = plan.next(); !next.done; next = plan.next()) {
    if (next.value === owner) continue;
    if ((next.value as Host & { getActiveConnection(): unknown }).getActiveConnection()) yield next.value;
    else unconnected.push(next.value);
  }
  yield* unconnected;
}
