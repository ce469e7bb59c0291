const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const { auth, Client, policies, types } = require('cassandra-driver');
const { freePorts } = require('../../dist/local/loopback');
const { startCassandra } = require('../../dist/local/stack/cassandra');
const { eventually, scratchFolder } = require('./helpers');

const { AllowListPolicy, RoundRobinPolicy } = policies.loadBalancing;
const HOSTS = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];

/** One node of three, which can be frozen, killed and brought back. */
class Node {
  constructor(index, ports, folder) {
    Object.assign(this, { index, ports, host: HOSTS[index], folder: join(folder, `node-${index}`) });
  }

  async start() {
    const settings = {
      seed_provider: [
        {
          class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
          parameters: [{ seeds: HOSTS.map((host) => `${host}:${this.ports[1]}`).join() }],
        },
      ],
      // With fixed tokens and nothing to stream, the nodes can start side by side.
      auto_bootstrap: false,
      num_tokens: 1,
      initial_token: String(BigInt(this.index - 1) * (2n ** 64n / 3n)),
      authenticator: 'PasswordAuthenticator',
      authorizer: 'CassandraAuthorizer',
      // Logins and grants are on every node, and can be read while only one is up.
      default_keyspace_rf: 3,
      auth_read_consistency_level: 'LOCAL_ONE',
    };
    const properties = { 'cassandra.superuser_setup_delay_ms': 0, 'cassandra.allow_unsafe_join': true };
    const node = { host: this.host, ports: this.ports, heap: ['768m', '768m'], settings, properties };
    this.server = await startCassandra({ folder: this.folder, throwaway: false, say() {}, node });
    // What was started is a guard, whose one child is the JVM.
    this.pid = Number(execFileSync('pgrep', ['-P', String(this.server.pid)]));
  }

  freeze() {
    process.kill(this.pid, 'SIGSTOP');
  }

  async kill() {
    if (!this.server) return;
    process.kill(this.pid, 'SIGKILL');
    await this.server.stop();
    this.server = undefined;
  }

  revive() {
    return this.server ? process.kill(this.pid, 'SIGCONT') : this.start();
  }
}

/** Three nodes of Apache Cassandra with logins and grants, and a keyspace `k` that is on all of them. */
async function startCluster() {
  const [ports, folder] = [await freePorts(2), scratchFolder()];
  const nodes = HOSTS.map((_, index) => new Node(index, ports, folder));

  /** Runs statements as the superuser, over a connection of their own to a node that is running. */
  async function admin(statements, { via = nodes[0], consistency = 'quorum' } = {}) {
    const client = new Client({
      contactPoints: [via.host],
      protocolOptions: { port: ports[0] },
      authProvider: new auth.PlainTextAuthProvider('cassandra', 'cassandra'),
      policies: { loadBalancing: new AllowListPolicy(new RoundRobinPolicy(), [`${via.host}:${ports[0]}`]) },
      isMetadataSyncEnabled: false,
      socketOptions: { readTimeout: 60_000 },
      queryOptions: { consistency: types.consistencies[consistency], fetchSize: 1_000_000 },
    });
    try {
      let result;
      for (const cql of [statements].flat()) result = await client.execute(cql);
      return result.rows;
    } finally {
      await client.shutdown();
    }
  }

  /** Waits until every node can reach all the others. */
  async function heal() {
    await Promise.all(nodes.map((node) => node.revive()));
    const reachesAll = (via) =>
      admin('SELECT role FROM system_auth.roles', { via, consistency: 'all' }).catch(() => false);
    for (const node of nodes) await eventually(() => reachesAll(node), { everyMs: 500 });
  }

  await heal();
  await admin("CREATE KEYSPACE k WITH replication = {'class': 'NetworkTopologyStrategy', 'datacenter1': 3}");
  return { nodes, port: ports[0], admin, heal, stop: () => Promise.all(nodes.map((node) => node.kill())) };
}

module.exports = { startCluster };
