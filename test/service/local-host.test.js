const { join } = require('node:path');
const { QueueServiceClient } = require('@azure/storage-queue');
const { freePorts } = require('../../dist/local/loopback');
const { startAzurite } = require('../../dist/local/stack/azurite');
const { startHost } = require('../../dist/local/stack/host-process');
const { eventually, scratchFolder } = require('../support/helpers');

let azurite, host, port;
beforeAll(async () => {
  azurite = await startAzurite(scratchFolder(), () => {});
  [port] = await freePorts(1);
  const env = { ...process.env, LOCAL_HOST_KEY: 'key', AzureWebJobsStorage: azurite.connectionString };
  host = await startHost({
    appFolder: join(__dirname, '../fixtures/host-app'),
    dataFolder: scratchFolder(),
    port,
    env,
    onReady() {},
  });
});
afterAll(() => host.stop().then(azurite.stop));

const run = async (name) => (await fetch(`http://127.0.0.1:${port}/api/run/${name}?code=key`)).json();

test('results come back in order and through JSON, within the concurrency of host.json', async () => {
  const results = [90, 30, 60, 10].map((ms) => ({ name: `after ${ms}`, at: '1970-01-01T00:00:00.000Z' }));
  expect(await run('fanOut')).toEqual({ runtimeStatus: 'Completed', output: { results, mostRunning: 3 } });
});

test('the orchestrator is replayed at every step, through timers and continueAsNew', async () => {
  expect((await run('countDown')).output).toEqual({ replays: 8 });
});

test('a task that is passed to Task.any twice runs twice, as it does in Azure', async () => {
  expect((await run('slidingWindow')).output.names).toEqual(['a', 'b', 'b', 'c']);
});

test("an activity's error reaches the orchestrator", async () => {
  expect((await run('caught')).output.message).toMatch(/Activity function 'echo' failed: It broke/);
});

test.each([
  ['tooLarge', /over the limit/],
  ['fickle', /Non-deterministic/],
])('the orchestration %s fails', async (name, message) => {
  expect(await run(name)).toEqual({ runtimeStatus: 'Failed', output: expect.stringMatching(message) });
});

test('a message that keeps failing goes to the poison queue', async () => {
  const queue = (name) => QueueServiceClient.fromConnectionString(azurite.connectionString).getQueueClient(name);
  await Promise.all([queue('work').createIfNotExists(), queue('work-poison').createIfNotExists()]);
  await queue('work').sendMessage('aGk=');
  expect(await eventually(async () => (await queue('work-poison').peekMessages()).peekedMessageItems[0])).toMatchObject(
    { messageText: 'aGk=' },
  );
});
