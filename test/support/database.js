const { randomUUID } = require('node:crypto');
const { Client } = require('cassandra-driver');

const cassandra = { host: '127.0.0.1', port: Number(process.env.TEST_CASSANDRA_PORT) };
const plainSettings = { CASSANDRA_HOST: cassandra.host, CASSANDRA_PORT: String(cassandra.port) };

function clientFor({ host, port }) {
  const socketOptions = { readTimeout: 60_000 };
  return new Client({
    contactPoints: [host],
    protocolOptions: { port },
    localDataCenter: 'datacenter1',
    isMetadataSyncEnabled: false,
    socketOptions,
  });
}

const createKeyspace = (name) =>
  `CREATE KEYSPACE ${name} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`;

/** A keyspace for one test file, and the bare driver to read it back with. */
function useKeyspace() {
  const keyspace = `k${randomUUID().slice(0, 8)}`;
  const client = clientFor(cassandra);
  const run = async (cql, values) => (await client.execute(cql, values, { fetchSize: 1_000_000 })).rows;
  let tables = 0;
  beforeAll(() => run(createKeyspace(keyspace)));
  afterAll(() => client.shutdown());

  /** Each row as Cassandra's own JSON text, which loses nothing. */
  const dump = async (table, columns = '*') =>
    (await run(`SELECT JSON ${columns} FROM ${keyspace}."${table}"`)).map((row) => row['[json]']).sort();
  return {
    keyspace,
    run,
    dump,
    rows: async (table, columns) => (await dump(table, columns)).map(JSON.parse),
    async table(definition, name = `t${++tables}`) {
      await run(`CREATE TABLE ${keyspace}."${name}" (${definition})`);
      return name;
    },
    insert: (table, names, literals) => run(`INSERT INTO ${keyspace}."${table}" (${names}) VALUES (${literals})`),
    truncate: (table) => run(`TRUNCATE ${keyspace}."${table}"`),
  };
}

module.exports = { cassandra, clientFor, createKeyspace, plainSettings, useKeyspace };
