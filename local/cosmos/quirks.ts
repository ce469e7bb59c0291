import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'cassandra-driver';
import { quoteName, tableName } from '../../shared/cassandra/cql';
import type { Behaviour } from './behaviour';
import type { Rows } from './messages';
import { type Bound, isSystem, keyOf, valuesOf } from './statements';
import { int, Reader, string } from './wire';

type Row = Rows['rows'][number];

const REGION = 'West US 2';

/** Where what Cosmos stores or shows may differ from what Cassandra does. */
export class Quirks {
  /** Rows and tables that reads do not show yet. */
  private readonly unseen = new Map<string, number>();
  private readonly lastRead = new Map<string, Row[]>();

  constructor(
    private readonly behaviour: Behaviour,
    private readonly cassandra: Client,
  ) {}

  async afterWrite(call: Bound): Promise<void> {
    const { layout, markers, values, bare } = call;
    if (!/^\s*DELETE/i.test(bare)) this.hide(keyOf(call, layout.key, markers, values), this.behaviour.staleReadMs);

    const [key, [ttl] = []] = [valuesOf(layout.key, markers, values), valuesOf(['[ttl]'], markers, values)];
    if (!this.behaviour.rowLevelTtl || layout.cellLevel || !key || !ttl) return;
    const table = tableName({ keyspace: call.keyspace!, name: call.table! });
    const where = layout.key.map((name) => `${quoteName(name)} = ?`).join(' AND ');
    const { rows } = await this.cassandra.execute(`SELECT JSON * FROM ${table} WHERE ${where}`, key);
    for (const row of rows)
      await this.cassandra.execute(`INSERT INTO ${table} JSON ? USING TTL ?`, [row['[json]'], ttl]);
  }

  afterSchemaChange({ keyspace, table, bare }: Bound): void {
    if (/^\s*CREATE\s+TABLE/i.test(bare)) this.hide(`${keyspace},${table}`, this.behaviour.schemaLagMs);
  }

  reshape(call: Bound, page: Rows, eventual: boolean): Rows {
    const { ttlZeroForNever, hideDefaultTtl, hideKeyspace } = this.behaviour;
    const { names } = page;
    const system = isSystem(call);
    names.forEach((name, at) => {
      for (const row of page.rows) {
        if (system && name === 'data_center') row[at] = Buffer.from(REGION);
        if (system && hideDefaultTtl && name === 'default_time_to_live') row[at] = int(0);
        if (ttlZeroForNever && name.startsWith('ttl(')) row[at] ??= int(0);
      }
    });
    const isHidden = system && this.unseen.has(call.values.map(String).join());
    const lags = eventual && !system && this.behaviour.staleReadMs > 0;
    return {
      ...page,
      rows: isHidden ? [] : lags ? page.rows.flatMap((row) => this.asReplicated(call, names, row)) : page.rows,
      specs: hideKeyspace && page.specs.length > 0 ? withoutKeyspace(page.specs) : page.specs,
    };
  }

  /** The row as a replica that lags has it, if it has it at all. */
  private asReplicated(call: Bound, names: string[], row: Row): Row[] {
    const key = keyOf(call, call.layout.key, names, row);
    if (key === undefined) return [row];
    const selection = `${key} ${names.join()}`;
    if (!this.unseen.has(key)) this.lastRead.set(selection, [row]);
    return this.lastRead.get(selection) ?? [];
  }

  private hide(name: string | undefined, ms: number): void {
    if (!name || ms === 0) return;
    const until = performance.now() + ms;
    this.unseen.set(name, until);
    void sleep(ms, undefined, { ref: false }).then(() => this.unseen.get(name) === until && this.unseen.delete(name));
  }
}

function withoutKeyspace(specs: Buffer): Buffer {
  const reader = new Reader(specs);
  reader.string();
  return Buffer.concat([string(''), reader.rest()]);
}
