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
  /** For a node that is not the usual single one. */
  node?: Partial<NodeOptions>;
}

interface NodeOptions {
  /** A loopback address. */
  host: string;
  ports: [cql: number, storage: number];
  heap: [least: string, most: string];
  /** Further entries of cassandra.yaml. */
  settings: Record<string, unknown>;
  /** Further system properties. */
  properties: Record<string, unknown>;
}

/** Starts one node of real Apache Cassandra. */
export async function startCassandra({
  folder,
  throwaway,
  say,
  signal,
  node = {},
}: CassandraOptions): Promise<Part & { host: string; port: number }> {
  const java = findJava();
  const jars = await fetchJars(CASSANDRA, say, signal);
  const { host = LOOPBACK, heap = ['1g', '3g'] } = node;
  const [port, storagePort] = node.ports ?? ((await freePorts(2)) as [number, number]);
  const [configuration, logging] = [join(folder, 'cassandra.yaml'), join(folder, 'logback.xml')];
  await mkdir(folder, { recursive: true });
  await writeFile(logging, LOGGING);
  // JSON is valid YAML.
  await writeFile(configuration, JSON.stringify({ ...settings(host, port, storagePort), ...node.settings }, null, 2));

  const properties = {
    'cassandra-foreground': 'yes',
    'cassandra.config': pathToFileURL(configuration).href,
    'cassandra.storagedir': folder,
    'cassandra.skip_wait_for_gossip_to_settle': 0,
    'cassandra.ring_delay_ms': 0,
    'cassandra.shutdown_announce_in_ms': 0,
    'cassandra.unsafesystem': throwaway,
    'logback.configurationFile': logging,
    ...node.properties,
  };
  const agent = (await readdir(jars)).find((name) => name.startsWith('jamm'))!;
  const command = [
    [java, `-Xms${heap[0]}`, `-Xmx${heap[1]}`, '-XX:+UseParallelGC', `-javaagent:${join(jars, agent)}`],
    OPENED_PACKAGES.flatMap((name) => ['--add-opens', `${name}=ALL-UNNAMED`]),
    Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ['-cp', join(jars, '*'), 'org.apache.cassandra.service.CassandraDaemon'],
  ].flat();
  say('Waiting for Cassandra to start (about 20 s)…');
  return { ...(await launch({ name: 'Cassandra', command, ready: /Startup complete/, signal })), host, port };
}

function settings(host: string, port: number, storagePort: number) {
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
        parameters: [{ seeds: `${host}:${storagePort}` }],
      },
    ],
    listen_address: host,
    rpc_address: host,
    storage_port: storagePort,
    native_transport_port: port,
    start_native_transport: true,
    auto_snapshot: false,
    // Allows TTLs that end after 2038, such as the twenty years of Microsoft's guides.
    storage_compatibility_mode: 'NONE',
    // A laptop's pauses for garbage collection outlast the defaults.
    write_request_timeout: '10000ms',
    range_request_timeout: '60000ms',
  };
}
