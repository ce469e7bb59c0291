const { parseOptions, parseOptionsFile } = require('../../dist/shared/base/options');
const { connectionSettings } = require('../../dist/shared/base/settings');
const { dropsIn } = require('../../dist/shared/jobs/drops/blob-events');
const { azureCredential } = require('../../dist/shared/secrets/credential');
const { explainStorageFailure } = require('../../dist/shared/storage/blob-failures');

test('a Cosmos host name implies the port, TLS and the user name', () => {
  expect(connectionSettings({ CASSANDRA_HOST: 'shop.cassandra.cosmos.azure.com' })).toMatchObject({
    port: 10_350,
    tls: true,
    username: 'shop',
    flavor: 'cosmos',
  });
  expect(connectionSettings({ CASSANDRA_HOST: 'shop.privatelink.cassandra.cosmos.azure.com' })).toMatchObject({
    port: 10_350,
    tls: true,
    username: 'shop',
    serverName: 'shop.cassandra.cosmos.azure.com',
  });
  expect(connectionSettings({ CASSANDRA_HOST: 'db' })).toMatchObject({ port: 9042, tls: false, flavor: undefined });
});

test.each([
  ['a, b:9142,c', { CASSANDRA_PORT: '1' }, ['a 1', 'b 9142', 'c 1']],
  ['::1 [::2] [::3]:7,', {}, ['::1 9042', '::2 9042', '::3 7']],
  ['shop.cassandra.cosmos.azure.com:443', {}, ['shop.cassandra.cosmos.azure.com 443']],
])('CASSANDRA_HOST=%s', (CASSANDRA_HOST, more, expected) => {
  const { contactPoints, tls } = connectionSettings({ CASSANDRA_HOST, ...more });
  expect(contactPoints.map(({ host, port }) => `${host} ${port}`)).toEqual(expected);
  expect(tls).toBe(CASSANDRA_HOST.includes('cosmos'));
});

test.each([
  [{}, /CASSANDRA_HOST is not set/],
  [{ CASSANDRA_HOST: 'HostName=db;Password=secret' }, /^CASSANDRA_HOST cannot be read(?!.*secret)/],
  [{ CASSANDRA_HOST: 'db:99999' }, /no port 99999/],
  [{ CASSANDRA_HOST: 'db', CASSANDRA_PORT: 'x' }, /CASSANDRA_PORT/],
  [{ CASSANDRA_HOST: 'db', CASSANDRA_TLS: 'maybe' }, /true or false/],
  [{ CASSANDRA_HOST: 'db', KEY_VAULT_URL: 'https://vault' }, /go together/],
])('the settings %j are refused', (env, message) => {
  expect(() => connectionSettings(env)).toThrow(message);
});

test("Azurite's refusal of a newer SDK names the flag", () => {
  const message =
    'The API version 2026-04-06 is not supported by Azurite. Please upgrade Azurite to latest version and retry.';
  const refusal = Object.assign(new Error(message), { statusCode: 400, code: 'InvalidHeaderValue' });
  expect(explainStorageFailure(refusal).message).toContain('--skipApiVersionCheck');
});

test('outside Azure, no credential that probes the metadata address is made', async () => {
  expect((await azureCredential({})).constructor.name).toBe('AzureCliCredential');
  const principal = { AZURE_TENANT_ID: 'tenant', AZURE_CLIENT_ID: 'client', AZURE_CLIENT_SECRET: 'secret' };
  expect((await azureCredential(principal)).constructor.name).toBe('ClientSecretCredential');
});

test('options can be given as text, under names in any case', () => {
  const text = {
    ttl: '60',
    dryrun: 'True',
    fields: 'a, b',
    rename: '{"a":"b"}',
    maxrejected: '2.5%',
    consistency: 'LOCAL_ONE',
    delimiter: '\\t',
  };
  expect(parseOptions(text, 'here')).toEqual({
    ttl: 60,
    dryRun: true,
    fields: ['a', 'b'],
    rename: { a: 'b' },
    maxRejected: '2.5%',
    consistency: 'local_one',
    delimiter: '\t',
  });
});

test.each([
  ['{"maxRejectd": 1}', /Unknown option "maxRejectd" in here\. Did you mean "maxRejected"\?/],
  ['{"ttl": -1}', /ttl in here cannot be "-1"/],
  ['{"emptyCells": "zero"}', /expected null or keep/],
  ['{"timeZone": "Mars/Base"}', /Europe\/Paris/],
  ['{"ttl": 1,}', /not valid JSON/],
  ['[]', /one JSON object/],
  ['{"version": 2}', /upgrade/],
])('the options file %s is refused', (text, message) => {
  expect(() => parseOptionsFile(text, 'here')).toThrow(message);
});

test('only events about committed blobs in the ingest container are drops', () => {
  const event = (api, container = 'ingest', eventType = 'Microsoft.Storage.BlobCreated') => ({
    eventType,
    subject: `/blobServices/default/containers/${container}/blobs/k/t/a b.csv`,
    data: { api, eTag: '"0x1"' },
  });
  expect(dropsIn(event('PutBlob'))).toEqual([{ name: 'k/t/a b.csv', etag: '0x1' }]);
  expect(
    dropsIn([
      event('CreateFile'),
      event('PutBlob', 'jobs'),
      event('DeleteBlob', 'ingest', 'Microsoft.Storage.BlobDeleted'),
    ]),
  ).toEqual([]);
  expect(dropsIn({ hello: 1 })).toBeUndefined();
});
