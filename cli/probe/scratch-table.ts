import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { QueryOptions, types } from 'cassandra-driver';
import { SluiceError } from '../../shared/base/errors';
import { tableName } from '../../shared/cassandra/cql';
import type { Database } from '../../shared/cassandra/database';
import { DatabaseError } from '../../shared/cassandra/failures';
import { FLAVORS } from '../../shared/cassandra/flavors';
import { NoSuchTable, readTable, type Table } from '../../shared/cassandra/schema';
import { awaitTable, changeSchema } from '../../shared/tables/change-schema';

export const DEFAULT_TTL = 86_400;
export const THROUGHPUT = 400;

/** One thing that an account may do either way. */
export interface Trial {
  name: string;
  assumed: string;
  /** Gives what it found. A finding that Sluice cannot work with is thrown. */
  run(scratch: ScratchTable): Promise<string> | string;
}

/** A table of the probe's own. */
export class ScratchTable {
  table!: Table;
  metered = false;
  hasThroughput = false;
  shownAtOnce = false;
  private readonly place: { keyspace: string; name: string };
  private partitions = 0;

  constructor(
    readonly database: Database,
    keyspace: string,
  ) {
    this.place = { keyspace, name: `sluice_probe_${randomBytes(4).toString('hex')}` };
  }

  /** As CQL spells it. */
  get name(): string {
    return tableName(this.place);
  }

  /** Throws if the keyspace is absent or closed. */
  async findKeyspace(): Promise<void> {
    const { database, place } = this;
    await readTable(database, place.keyspace, place.name).catch((error: unknown) => {
      if (!(error instanceof NoSuchTable) || !error.keyspace) throw error;
      place.keyspace = error.keyspace;
    });
  }

  /** With throughput of its own where that can be had, so that the probe takes none from the keyspace's tables. */
  async create(): Promise<void> {
    const { database, place } = this;
    const cql =
      `CREATE TABLE IF NOT EXISTS ${this.name} (p int, c int, a text, b text, s text STATIC, PRIMARY KEY (p, c)) ` +
      `WITH default_time_to_live = ${DEFAULT_TTL}`;
    this.metered = FLAVORS[(await database.session()).flavor].metered;
    this.hasThroughput =
      this.metered &&
      (await isTaken(changeSchema(database, `${cql} AND cosmosdb_provisioned_throughput = ${THROUGHPUT}`)));
    if (!this.hasThroughput) await changeSchema(database, cql);
    this.shownAtOnce = await readTable(database, place.keyspace, place.name).then(Boolean, (error: unknown) => {
      if (!(error instanceof NoSuchTable)) throw error;
      return false;
    });
    this.table = await awaitTable(database, place);
  }

  drop(): Promise<void> {
    return changeSchema(this.database, `DROP TABLE IF EXISTS ${this.name}`);
  }

  newPartition(): number {
    return ++this.partitions;
  }

  /** Waits out throttling. */
  run(cql: string, values: unknown[] = [], options: QueryOptions = {}): Promise<types.ResultSet> {
    return this.database.patiently(cql, values, { prepare: true, ...options });
  }

  /** Tries once. */
  send(cql: string, values: unknown[]): Promise<types.ResultSet> {
    return this.database.request(({ client }) => client.execute(cql, values, { prepare: true }));
  }

  get insert(): string {
    return `INSERT INTO ${this.name} (p, c, a, b) VALUES (?, 0, ?, ?)`;
  }

  /** One value of a partition's row, once every replica has it. */
  async stored(selector: string, partition: number): Promise<unknown> {
    await sleep(this.metered ? 1000 : 0);
    const [row] = await this.database.query(`SELECT ${selector} FROM ${this.name} WHERE p = ? AND c = 0`, [partition]);
    if (!row) throw new Error('a row that was written cannot be read');
    return row.values()[0];
  }
}

/** False if the server will not take the request. */
export async function isTaken(request: Promise<unknown>): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    const refused =
      error instanceof DatabaseError
        ? ['refused', 'broken', 'unclear'].includes(error.failure.kind)
        : error instanceof SluiceError && error.fault === 'input';
    if (!refused) throw error;
    return false;
  }
}
