const { once } = require('node:events');
const { createInterface } = require('node:readline');
const { BlobServiceClient } = require('@azure/storage-blob');
const { dropJobId } = require('../../dist/shared/jobs/record/job-ids');
const { spawnSluice } = require('./cli');
const { eventually } = require('./helpers');

const ENDED = ['succeeded', 'partial', 'failed', 'cancelled'];

/** Runs `sluice dev --json`, and drives it as a user would. */
async function startDev(args, env) {
  const child = spawnSluice(['dev', '--json', ...args], env);
  const closed = once(child, 'close');
  const dev = { child, closed, log: '', readyLines: [] };
  child.stderr.on('data', (piece) => (dev.log += piece));
  const lines = createInterface(child.stdout).on('line', (line) => dev.readyLines.push(JSON.parse(line)));
  await Promise.race([
    once(lines, 'line'),
    closed.then(() => Promise.reject(new Error(`sluice dev ended:\n${dev.log}`))),
  ]);

  const [{ url, key, storage }] = dev.readyLines;
  const container = (name) => BlobServiceClient.fromConnectionString(storage).getContainerClient(name);
  const api = (path, init = {}) =>
    fetch(`${url}/api/${path}`, { ...init, headers: { 'x-functions-key': key, ...init.headers } });
  // The host may be between a kill and its restart.
  const job = (id) =>
    api(`jobs/${id}`).then(
      (response) => (response.ok ? response.json() : undefined),
      () => undefined,
    );
  const until = (id, test, patience) =>
    eventually(() => job(id).then((found) => found && test(found) && found), patience);

  return Object.assign(dev, dev.readyLines[0], {
    container,
    api,
    job,
    until,
    ended: (id, patience) => until(id, ({ state }) => ENDED.includes(state), patience),
    /** Gives the id that the blob's job will have. */
    async drop(name, content, metadata) {
      const { etag } = await container('ingest')
        .getBlockBlobClient(name)
        .uploadData(Buffer.from(content), { metadata });
      return dropJobId(name, etag.replaceAll('"', ''));
    },
    /** How many activities and replays there have been, under LOCAL_HOST_TRACE. */
    invocations: () => ({
      activities: dev.log.split('invoking activityTrigger').length - 1,
      replays: dev.log.split('invoking orchestrationTrigger').length - 1,
    }),
    /** The processes that run activities, under `--instances`. */
    instancePids: () =>
      [...dev.log.matchAll(/Instance (\d+) has started/g)]
        .map(([, pid]) => Number(pid))
        .filter((pid) => !dev.log.includes(`Instance ${pid} has ended`)),
    async blobNames(containerName, prefix) {
      const names = [];
      for await (const { name } of container(containerName).listBlobsFlat({ prefix })) names.push(name);
      return names;
    },
    async killHost() {
      const before = dev.readyLines.length;
      process.kill(dev.readyLines.at(-1).hostPid, 'SIGKILL');
      await eventually(() => dev.readyLines.length > before, { everyMs: 5 });
    },
    stop: () => (child.kill('SIGINT'), closed),
  });
}

module.exports = { startDev };
