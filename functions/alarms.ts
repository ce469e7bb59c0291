import type { InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import { messageOf } from '../shared/base/errors';
import { nextAlarm, runDueSchedules } from '../shared/schedules/runs';
import { durableClient, servicesFor, startOnce } from './services';

// Each tick of a timer is billed as a whole second, so the schedules' timer ticks once a minute. A time between two
// ticks is met by an alarm: a Durable timer, which costs nothing while it waits.

const ALARM = 'alarm';
const RING = 'ring';
/** A finished instance is replaced by the next of its name, so with few names no history piles up. */
const NAMES = 120;

export async function runSchedules(context: InvocationContext, now: number): Promise<void> {
  for (const error of await runDueSchedules(await servicesFor(context), now))
    context.error(`A schedule could not be run: ${messageOf(error)}`);
  await setAlarm(context, now);
}

/** If this fails, the next tick starts the run late. */
export async function setAlarm(context: InvocationContext, now = Date.now()): Promise<void> {
  try {
    const at = await nextAlarm(await servicesFor(context), now);
    if (at) await startOnce(context, ALARM, `${ALARM}-${(at / 1000) % NAMES}`, { at });
  } catch (error) {
    context.error(`The alarm for the next schedule could not be set: ${messageOf(error)}`);
  }
}

df.app.orchestration(ALARM, function* ({ df: context }) {
  const { at } = context.getInput<{ at: number }>();
  yield context.createTimer(new Date(at));
  yield context.callActivity(RING, { at });
});

df.app.activity(RING, {
  extraInputs: [durableClient],
  handler: ({ at }: { at: number }, context) => runSchedules(context, Math.max(at, Date.now())),
});
