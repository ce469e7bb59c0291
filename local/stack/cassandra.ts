import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { freePorts, LOOPBACK } from '../loopback';
import { findJava } from './java';
import { fetchJars } from './maven';
import { launch, type Part } from './server-process';

const CASSANDRA = 'org.apache.cassandra:cassandra-all:5.0.9';

const OPENED_PACKAGES = [
  ...'jdk.internal.misc jdk.internal.ref sun.nio.ch java.io java.nio java.lang java.lang.reflect java.util java.util.concurrent java.util.concurrent.atomic'
    .split(' ')
    .map((name) => `java.base/${name}`),
  'java.management/com.sun.jmx.remote.security',
  'java.rmi/sun.rmi.registry',
  'java.rmi/sun.rmi.server',
  'jdk.management/com.sun.management.internal',
];

const LOGGING = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender"><encoder><pattern>%level %msg%n</pattern></encoder></appender>
  <logger name="org.apache.cassandra.service.CassandraDaemon" level="INFO"/>
  <root level="ERROR"><appender-ref ref="out"/></root>
</configuration>`;

interface CassandraOptions {
  folder: string;
  /** The data need not survive a kill, which makes schema changes much quicker. */
  throwaway: boolean;
  say: (message: string) => void;
  signal?: AbortSignal;
}

/** Starts one node of real Apache Cassandra. */
export async function startCassandra({
  folder,
  throwaway,
  say,
  signal,
}: CassandraOptions): Promise<Part & { host: string; port: number }> {
  const java = findJava();
  const jars = await fetchJars(CASSANDRA, say, signal);
  const [port, storagePort] = (await freePorts(2)) as [number, number];
  const [configuration, logging] = [join(folder, 'cassandra.yaml'), join(folder, 'logback.xml')];
  await mkdir(folder, { recursive: true });
  await writeFile(logging, LOGGING);
  // JSON is valid YAML.
  await writeFile(configuration, JSON.stringify(settings(port, storagePort), null, 2));

  const properties = {
    'cassandra-foreground': 'yes',
    'cassandra.config': pathToFileURL(configuration).href,
    'cassandra.storagedir': folder,
    'cassandra.skip_wait_for_gossip_to_settle': 0,
    'cassandra.ring_delay_ms': 0,
    'cassandra.shutdown_announce_in_ms': 0,
    'cassandra.unsafesystem': throwaway,
    'logback.configurationFile': logging,
  };
  const agent = (await readdir(jars)).find((name) => name.startsWith('jamm'))!;
  const command = [
    [java, '-Xms1g', '-Xmx3g', '-XX:+UseParallelGC', `-javaagent:${join(jars, agent)}`],
    OPENED_PACKAGES.flatMap((name) => ['--add-opens', `${name}=ALL-UNNAMED`]),
    Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ['-cp', join(jars, '*'), 'org.apache.cassandra.service.CassandraDaemon'],
  ].flat();
  say('Waiting for Cassandra to start (about 20 s)…');
  return { ...(await launch({ name: 'Cassandra', command, ready: /Startup complete/, signal })), host: LOOPBACK, port };
}

function settings(port: number, storagePort: number) {
  return {
    cluster_name: 'local',
    num_tokens: 4,
    partitioner: 'org.apache.cassandra.dht.Murmur3Partitioner',
    endpoint_snitch: 'SimpleSnitch',
    commitlog_sync: 'periodic',
    commitlog_sync_period: '10000ms',
    seed_provider: [
      {
        class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
        parameters: [{ seeds: `${LOOPBACK}:${storagePort}` }],
      },
    ],
    listen_address: LOOPBACK,
    rpc_address: LOOPBACK,
    storage_port: storagePort,
    native_transport_port: port,
    start_native_transport: true,
    auto_snapshot: false,
    // A laptop's pauses for garbage collection outlast the defaults.
    write_request_timeout: '10000ms',
    range_request_timeout: '60000ms',
  };
}
