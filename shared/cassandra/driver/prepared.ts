import type { Client, QueryOptions } from 'cassandra-driver';
import { driverModule } from './modules';

/** Throws if a table is no longer as its statements expect. */
export interface SchemaCheck {
  check(): Promise<void>;
  checkUnlessRecent(): Promise<void>;
}

export type PinnedOptions = QueryOptions & { table?: SchemaCheck };

export interface Prepared {
  /** Absent until the statement has been prepared. */
  queryId?: Buffer;
  meta: unknown;
}

export const preparedFor = ({ metadata }: Client, query: string): Prepared =>
  (metadata as unknown as { getPreparedInfo(keyspace: undefined, query: string): Prepared }).getPreparedInfo(
    undefined,
    query,
  );

// The driver prepares a forgotten statement again by itself, and has no hook for that.
interface Execution {
  _parent: {
    executionOptions: { getRawQueryOptions(): PinnedOptions | undefined };
    setCompleted(error: unknown): void;
  };
  _prepareAndRetry: (this: Execution, id: Buffer) => void;
}
const { prototype } = driverModule<{ prototype: Execution }>('request-execution');
const { _prepareAndRetry: prepareAndRetry } = prototype;

prototype._prepareAndRetry = function (id) {
  const table = this._parent.executionOptions.getRawQueryOptions()?.table;
  if (!table) return prepareAndRetry.call(this, id);
  table
    .check()
    .then(() => prepareAndRetry.call(this, id))
    .catch((error: unknown) => this._parent.setCompleted(error));
};
