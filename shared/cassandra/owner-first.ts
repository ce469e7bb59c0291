import { type ExecutionOptions, type Host, policies, type QueryOptions } from 'cassandra-driver';

export type RoutedOptions = QueryOptions & { owner?: Host };

/** Tries a request's `owner` first, if it names one, and then the data centre's other nodes in turn. */
export class OwnerFirstPolicy extends policies.loadBalancing.DCAwareRoundRobinPolicy {
  override newQueryPlan(
    keyspace: string,
    options: ExecutionOptions | null,
    callback: (error: Error, plan: Iterator<Host>) => void,
  ): void {
    const { owner }: RoutedOptions = options?.getRawQueryOptions() ?? {};
    super.newQueryPlan(keyspace, options!, (error, plan) => callback(error, owner && plan ? ledBy(owner, plan) : plan));
  }
}

function* ledBy(owner: Host, plan: Iterator<Host>): Iterator<Host> {
  yield owner;
  for (let next = plan.next(); !next.done; next = plan.next()) if (next.value !== owner) yield next.value;
}
