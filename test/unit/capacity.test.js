const fc = require('fast-check');
const { MemoryPool } = require('../../dist/shared/base/memory');
const { range } = require('../support/helpers');

const MB = 1024 * 1024;
const turnOfEventLoop = () => new Promise(setImmediate);

test('work never holds more than its pool, starts in the order it came, and all of it ends', async () => {
  const work = fc.record({ megabytes: fc.integer({ min: 3, max: 150 }), turns: fc.nat(4), fails: fc.boolean() });
  const property = fc.asyncProperty(fc.array(work, { maxLength: 30 }), async (all) => {
    const [pool, started] = [new MemoryPool(100 * MB), []];
    let [held, mostHeld] = [0, 0];
    const run = async ({ megabytes, turns, fails }, at) => {
      started.push(at);
      mostHeld = Math.max(mostHeld, (held += Math.min(100, megabytes)));
      for (let turn = 0; turn < turns; turn++) await turnOfEventLoop();
      held -= Math.min(100, megabytes);
      if (fails) throw new Error('Failed.');
    };
    await Promise.allSettled(all.map((each, at) => pool.use(each.megabytes * MB, () => run(each, at))));
    expect(started).toEqual(range(all.length));
    expect(mostHeld).toBeLessThanOrEqual(100);
  });
  await fc.assert(property, { seed: 14, numRuns: 200 });
});

test('small work passes the queue, one who gives up leaves it, and a hold can shrink', async () => {
  const [pool, admitted] = [new MemoryPool(100 * MB), []];
  const first = await pool.take(90 * MB);
  let giveUp;
  const ask = (name, megabytes, until) => void pool.take(megabytes * MB, until).then(() => admitted.push(name));
  ask('impatient', 100, new Promise((resolve) => (giveUp = resolve)));
  ask('patient', 50);
  ask('small', 1);

  for (const [step, expected] of [
    [() => {}, ['small']],
    [giveUp, ['small', 'impatient']],
    [() => first.shrinkTo(50 * MB), ['small', 'impatient', 'patient']],
  ]) {
    step();
    await turnOfEventLoop();
    expect(admitted).toEqual(expected);
  }
});
