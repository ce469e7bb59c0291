import type { Client } from 'cassandra-driver';
import type { Behaviour } from './behaviour';
import { checkCql, type Facts, factsOf, type Layout } from './cql-rules';
import type { Call } from './messages';
import { unprepared } from './refusals';

export interface Statement extends Facts {
  layout: Layout;
  /** The column that each marker binds. Known only of a prepared statement. */
  markers: string[];
}

export type Bound = Statement & Call;

/** What the account knows of the statements that it is sent, and of their tables. */
export class Statements {
  /** Tables that were created with the cell-level options, as `keyspace.table`. */
  readonly cellLevel = new Set<string>();
  preparations = 0;
  private readonly prepared = new Map<string, Statement>();
  private executions = 0;

  constructor(
    private readonly behaviour: Behaviour,
    private readonly schema: Client,
  ) {}

  remember(id: Buffer, statement: Statement): void {
    this.preparations++;
    this.prepared.set(id.toString('hex'), statement);
  }

  async bind(call: Call): Promise<Bound> {
    const { source } = call;
    if (typeof source === 'string') return { ...call, ...(await this.inspect(source)) };
    const statement = this.prepared.get(source.toString('hex'));
    if (!statement || ++this.executions % this.behaviour.unpreparedEvery === 0) throw unprepared(source);
    return { ...call, ...statement };
  }

  /** Throws if Cosmos would not take the statement. */
  async inspect(cql: string): Promise<Statement> {
    const facts = factsOf(cql);
    const isData = (facts.kind === 'read' || facts.kind === 'write') && facts.keyspace && !isSystem(facts);
    const query =
      'SELECT column_name, kind, position, type FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?';
    const rows = isData ? (await this.schema.execute(query, [facts.keyspace, facts.table])).rows : [];
    const named = (kind: string) =>
      rows
        .filter((row) => row.kind === kind)
        .sort((a, b) => a.position - b.position)
        .map((row) => row.column_name as string);
    const layout = {
      partitionKey: named('partition_key'),
      key: [...named('partition_key'), ...named('clustering')],
      statics: named('static'),
      regular: named('regular'),
      collections: rows
        .filter((row) => /^(list|set|map)</.test(row.type as string))
        .map((row) => row.column_name as string),
      cellLevel: this.cellLevel.has(tableOf(facts)),
    };
    checkCql(facts, layout, this.behaviour);
    return { ...facts, layout, markers: [] };
  }
}

export const isSystem = ({ keyspace }: Facts): boolean => keyspace?.startsWith('system') ?? false;
export const tableOf = ({ keyspace, table }: Facts): string => `${keyspace}.${table}`;

/** The values that `names` has for some columns; undefined unless it has them all. */
export function valuesOf(columns: string[], names: string[], values: Call['values']): Buffer[] | undefined {
  const found = columns.map((name) => values[names.lastIndexOf(name)]);
  return found.length > 0 && found.every((each) => Buffer.isBuffer(each)) ? found : undefined;
}

/** Text that stands for one row or partition. */
export function keyOf(statement: Statement, columns: string[], names: string[], values: Call['values']) {
  const key = valuesOf(columns, names, values);
  return key && [tableOf(statement), ...key.map((each) => each.toString('hex'))].join();
}
