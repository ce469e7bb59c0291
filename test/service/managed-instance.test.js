// As on Azure Managed Instance: a node that is dialled by address, with a wildcard certificate and client certificates.
const { Client } = require('cassandra-driver');
const { generate } = require('selfsigned');
const { startCassandra } = require('../../dist/local/stack/cassandra');
const { runSluice } = require('../support/cli');
const { createKeyspace } = require('../support/database');
const { fileWith, scratchFolder } = require('../support/helpers');

const ZONE = 'managedcassandra.example';
const certificateFor = (name) =>
  generate([{ name: 'commonName', value: name }], {
    keySize: 2048,
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 2, value: name }] }],
  });

let server, client, settings, stranger;
beforeAll(async () => {
  const [node, own, other] = await Promise.all([`*.${ZONE}`, 'loader', 'stranger'].map(certificateFor));
  const client_encryption_options = {
    enabled: true,
    optional: false,
    require_client_auth: true,
    ssl_context_factory: {
      class_name: 'org.apache.cassandra.security.PEMBasedSslContextFactory',
      parameters: { private_key: `${node.private}\n${node.cert}`, trusted_certificates: own.cert },
    },
  };
  server = await startCassandra({
    folder: scratchFolder(),
    throwaway: true,
    say() {},
    node: { heap: ['768m', '768m'], settings: { client_encryption_options } },
  });
  const filesOf = ({ cert, private: key }) => ({
    CASSANDRA_CERT_FILE: fileWith(cert),
    CASSANDRA_KEY_FILE: fileWith(key),
  });
  stranger = filesOf(other);
  settings = {
    CASSANDRA_HOST: `${server.host}:${server.port}`,
    CASSANDRA_CA_FILE: fileWith(node.cert),
    CASSANDRA_TLS_SERVER_NAME: `any.${ZONE}`,
    SLUICE_OUTAGE_SECONDS: '1',
    ...filesOf(own),
  };
  client = new Client({
    contactPoints: [settings.CASSANDRA_HOST],
    localDataCenter: 'datacenter1',
    sslOptions: { cert: own.cert, key: own.private },
  });
  for (const cql of [createKeyspace('k'), 'CREATE TABLE k.t (id int PRIMARY KEY)']) await client.execute(cql);
});
afterAll(() => client.shutdown().then(() => server.stop()));

const load = (changes) => runSluice(['load', fileWith('id\n1\n2\n'), 'k.t'], { ...settings, ...changes });

test('a load and the doctor get through, and so does a named connection', async () => {
  expect((await load()).code).toBe(0);
  expect((await client.execute('SELECT id FROM k.t')).rows).toHaveLength(2);
  expect((await runSluice(['doctor', 'k.t'], settings)).code).toBe(0);
  const named = Object.entries(settings).map(([name, value]) => [name.replace('CASSANDRA_', 'CASSANDRA_MI_'), value]);
  expect(JSON.parse((await runSluice(['count', 'mi:k.t', '--json'], Object.fromEntries(named))).stdout).rows.read).toBe(
    2,
  );
});

test.each([
  ['no server name', () => ({ CASSANDRA_TLS_SERVER_NAME: '' }), /not in the cert's list.*CASSANDRA_TLS_SERVER_NAME/],
  ['another server name', () => ({ CASSANDRA_TLS_SERVER_NAME: 'db.example' }), /not in the cert's altnames/],
  ['no client certificate', () => ({ CASSANDRA_CERT_FILE: '', CASSANDRA_KEY_FILE: '' }), /CASSANDRA_CERT_FILE/],
  ['one that is not trusted', () => stranger, /CASSANDRA_CERT_FILE/],
  ['half of one', () => ({ CASSANDRA_KEY_FILE: '' }), /go together/],
  ["another's key", () => ({ CASSANDRA_KEY_FILE: stranger.CASSANDRA_KEY_FILE }), /its own private key/],
  ['the key in place of its path', () => ({ CASSANDRA_KEY_FILE: 'BEGIN PRIVATE KEY' }), /KEY_FILE cannot be read/],
])('%s is refused, with the fix', async (_, changes, words) => {
  const { code, stderr } = await load(changes());
  expect([code, stderr]).toEqual([1, expect.stringMatching(words)]);
  expect(stderr).not.toContain('PRIVATE KEY');
});
