const { Simulator } = require('../../dist/local/cosmos/simulator');
const { Database } = require('../../dist/shared/cassandra/database');
const { cassandra } = require('./database');
const { scratchFolder } = require('./helpers');
const { loadContent } = require('./loader');

/** `cosmos(behaviour, settings)` starts a simulator that lasts for one test. */
function useCosmos({ keyspace }) {
  const cleanUps = [];
  afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));
  return async (behaviour = {}, settings = {}) => {
    const simulator = await Simulator.start(
      cassandra,
      { ru: 1_000_000, partitions: 1, latencyMs: 1, ...behaviour },
      scratchFolder(),
    );
    const env = { ...simulator.settings, CASSANDRA_PASSWORD: simulator.key, ...settings };
    const database = new Database(env);
    cleanUps.push(() => database.close().then(() => simulator.stop()));
    const { account } = simulator;
    return { simulator, account, env, database, load: (...load) => loadContent(database, keyspace, ...load) };
  };
}

module.exports = { useCosmos };
