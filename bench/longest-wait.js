// Asks a service for nothing much, again and again. It has a thread, so that the benchmark's own work is not timed.
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');

/** Gives a function that ends the watch, and gives the longest that an answer took, in milliseconds. */
async function watchAnswers({ url, key }) {
  const worker = new Worker(__filename, { workerData: { url, key } });
  await once(worker, 'message');
  return async () => {
    worker.postMessage('stop');
    const [longest] = await once(worker, 'message');
    await worker.terminate();
    return longest;
  };
}

async function watch({ url, key }) {
  // A 405, which the app gives without asking storage or the database.
  const ask = async () =>
    (await fetch(`${url}/api/health`, { method: 'DELETE', headers: { 'x-functions-key': key } })).arrayBuffer();
  let [longest, stopped] = [0, false];
  parentPort.once('message', () => (stopped = true));
  await ask();
  parentPort.postMessage('ready');
  while (!stopped) {
    const askedAt = performance.now();
    await ask();
    longest = Math.max(longest, performance.now() - askedAt);
    await sleep(20);
  }
  parentPort.postMessage(longest);
}

if (!isMainThread) watch(workerData);

module.exports = { watchAnswers };
