// The other loaders: how each is installed, and its command on defaults and tuned.
const { execFileSync } = require('node:child_process');
const { existsSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { findJava } = require('../../dist/local/stack/java');
const { cacheFolder, fetchJars } = require('../../dist/local/stack/maven');

const DSBULK = 'com.datastax.oss:dsbulk-distribution:1.11.0';
const SPARK = ['org.apache.spark:spark-sql_2.12:3.5.10', 'com.datastax.spark:spark-cassandra-connector_2.12:3.5.1'];
const CQLSH = 'cqlsh==6.2.2';

const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });

const fetchDsbulk = async () => join(await fetchJars(DSBULK, console.error), 'dsbulk-distribution-1.11.0.jar');

/**
 * Gives functions that make each peer's command. A `job` is `{ server, keyspace, table, file, folder }`; behind the
 * simulator, `server` also has a `username`, a `password` and a `caFile`.
 */
async function installPeers() {
  const java = findJava();
  const dsbulkJar = await fetchDsbulk();
  const sparkJars = await fetchJars(SPARK, console.error);
  const [python, classes] = [join(cacheFolder(), CQLSH.replace('==', '-')), join(cacheFolder(), 'spark-load')];
  if (!existsSync(join(python, 'bin/cqlsh'))) {
    run('python3', '-m', 'venv', python);
    run(join(python, 'bin/pip'), 'install', '--quiet', '--disable-pip-version-check', CQLSH);
  }
  run(`${java}c`, '-proc:none', '-cp', join(sparkJars, '*'), '-d', classes, join(__dirname, 'SparkLoad.java'));

  function trustStore({ server, folder }) {
    const path = join(folder, 'trust.p12');
    const keytool = java.replace(/java$/, 'keytool');
    if (!existsSync(path)) {
      const store = ['-keystore', path, '-storepass', 'public'];
      execFileSync(keytool, ['-importcert', '-noprompt', '-file', server.caFile, ...store], { stdio: 'ignore' });
    }
    return path;
  }

  function dsbulk(verb, url, job, flags = []) {
    const { host, port, username, password } = job.server;
    const secured = password && [
      ['-u', username, '-p', password, '--driver.advanced.ssl-engine-factory.class', 'DefaultSslEngineFactory'],
      ['--driver.advanced.ssl-engine-factory.truststore-path', trustStore(job)],
      ['--driver.advanced.ssl-engine-factory.truststore-password', 'public'],
      // The simulator's certificate names its address, which the Java driver turns into localhost.
      ['--driver.advanced.ssl-engine-factory.hostname-validation', false],
      ['--driver.advanced.protocol.version', 'V4'],
    ];
    const place = ['-h', host, '-port', port, '-k', job.keyspace, '-t', job.table, '-url', url, '-logDir', job.folder];
    return [java, '-jar', dsbulkJar, verb, ...place, ...(secured ?? []).flat(), ...flags];
  }

  function cqlsh(job, options = '') {
    const { host, port, username, password, caFile } = job.server;
    const settings = join(job.folder, 'cqlshrc');
    writeFileSync(settings, password ? `[ssl]\ncertfile = ${caFile}\n` : '');
    const secured = password ? ['--ssl', '-u', username, '-p', password] : [];
    // Its default pattern cannot read the T of an ISO timestamp.
    const format = "HEADER = true AND DATETIMEFORMAT = '%Y-%m-%dT%H:%M:%S.%fZ'";
    const copy = `COPY ${job.keyspace}.${job.table} (${job.file.names}) FROM '${job.file.path}' WITH ${format}${options}`;
    return [
      join(python, 'bin/cqlsh'),
      '--cqlshrc',
      settings,
      '--protocol-version',
      4,
      ...secured,
      host,
      port,
      '-e',
      copy,
    ];
  }

  function spark(job, output = {}) {
    const { host, port, username, password } = job.server;
    const settings = {
      'ui.enabled': false,
      'driver.host': host,
      'driver.bindAddress': host,
      'local.dir': job.folder,
      'cassandra.connection.host': host,
      'cassandra.connection.port': port,
      ...(password && {
        'cassandra.auth.username': username,
        'cassandra.auth.password': password,
        'cassandra.connection.ssl.enabled': true,
        'cassandra.connection.ssl.enabledAlgorithms': 'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256',
        'cassandra.connection.ssl.trustStore.path': trustStore(job),
        'cassandra.connection.ssl.trustStore.password': 'public',
        'cassandra.connection.ssl.trustStore.type': 'PKCS12',
      }),
      ...Object.fromEntries(Object.entries(output).map(([name, value]) => [`cassandra.output.${name}`, value])),
    };
    const columns = Object.entries(job.file.columns).map(([name, type]) => ({
      name,
      type: type.replace(/^(set|list)/, 'array').replaceAll('text', 'string'),
      nested: type.includes('<'),
    }));
    return [
      [java, ...['sun.nio.ch', 'sun.util.calendar'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`)],
      Object.entries(settings).map(([name, value]) => `-Dspark.${name}=${value}`),
      ['-cp', `${classes}:${join(sparkJars, '*')}`, 'SparkLoad', job.file.path],
      [columns.map(({ name, type, nested }) => `${name} ${nested ? 'string' : type}`).join(), job.keyspace, job.table],
      columns.map(({ name, type, nested }) => (nested ? `from_json(${name}, '${type}') AS ${name}` : name)),
    ].flat();
  }

  const load = (job, flags) => dsbulk('load', job.file.path, job, flags);
  const replicaSet = ({ file }) => ['--batch.mode', 'REPLICA_SET', '--batch.maxBatchStatements', file.batchRows];
  return {
    dsbulk,
    replicaSet,
    sparkToParquet: (job, folder, partitions) =>
      spark({ ...job, table: '' }).toSpliced(1, 0, `-Dparquet.to=${folder}`, `-Dparquet.by=${partitions}`),
    onApache: {
      'DSBulk, defaults': (job) => load(job),
      'DSBulk, tuned': (job) => load(job, replicaSet(job)),
      'cqlsh, defaults': (job) => cqlsh(job),
      'cqlsh, tuned': (job) => cqlsh(job, ` AND ${job.file.cqlshTuning}`),
      'Spark, defaults': (job) => spark(job),
      'Spark, tuned': (job) => spark(job, { 'batch.grouping.key': 'none', 'batch.size.rows': job.file.batchRows }),
    },
    // Tuning here needs the budget, and the charge for a row, worked out beforehand.
    onCosmos: (rowsPerSecond) => ({
      'DSBulk, defaults': (job) => load(job),
      'DSBulk, tuned': (job) => load(job, ['--batch.mode', 'DISABLED', '--executor.maxPerSecond', rowsPerSecond]),
      'cqlsh, defaults': (job) => cqlsh(job),
      'cqlsh, tuned': (job) =>
        cqlsh(job, ` AND INGESTRATE = ${rowsPerSecond} AND CHUNKSIZE = 100 AND MAXATTEMPTS = 50`),
      'Spark, defaults': (job) => spark(job),
      'Spark, tuned': (job) =>
        spark(job, { 'batch.size.rows': 1, 'concurrent.writes': 100, 'batch.grouping.buffer.size': 1000 }),
    }),
  };
}

module.exports = { fetchDsbulk, installPeers };
