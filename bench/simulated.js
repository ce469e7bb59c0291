// The simulator in front of the rig's Cassandra, for one run.
const { Simulator } = require('../dist/local/cosmos/simulator');

/** What the simulator charges for a narrow row. */
const CHARGE = 5.5;

/** Gives the run's own figures, with the share of the budget that it used and of its requests that were throttled. */
async function behindSimulator(rig, behaviour, run) {
  const simulator = await Simulator.start(rig.server, behaviour, rig.folder);
  const { settings, key: password, account } = simulator;
  const {
    CASSANDRA_HOST: host,
    CASSANDRA_PORT: port,
    CASSANDRA_USERNAME: username,
    CASSANDRA_CA_FILE: caFile,
  } = settings;
  try {
    const env = { ...settings, CASSANDRA_PASSWORD: password };
    const figures = await run({ env, account, server: { host, port, username, password, caFile } });
    const { requestUnits, firstWriteAt, lastWriteAt, throttled, requests } = account.stats;
    const writing = (lastWriteAt - firstWriteAt) / 1000;
    // The budget starts with one second's worth in hand, which counts as offered.
    const used = requestUnits / (behaviour.ru * (writing + 1)) || 0;
    return {
      ...figures,
      requestUnits,
      readUnits: account.readUnits,
      writing,
      used,
      throttled: throttled / requests || 0,
    };
  } finally {
    await simulator.stop();
  }
}

module.exports = { behindSimulator, CHARGE };
