import type { InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import { messageOf, Outage } from '../shared/base/errors';
import { DEFAULT_TUNING } from '../shared/base/limits';
import { outageLimitMs, tuningSetting } from '../shared/base/settings';
import { webhookSetting } from '../shared/base/webhook';
import { Database } from '../shared/cassandra/database';
import type { Runner, Services } from '../shared/jobs/record/services';
import { firstRun } from '../shared/jobs/run/advance';
import type { JobRef } from '../shared/pipeline/stage/blobs';
import { blobService, jobStores } from '../shared/storage/blob-store';
import { computeInThreads } from './thread-pool';

export const ORCHESTRATION = 'job';

/** Every function that calls `servicesFor` must list this in its `extraInputs`. */
export const durableClient = df.input.durableClient();

const ENDED = ['Completed', 'Failed', 'Terminated', 'Canceled'];

computeInThreads(require.resolve('./thread'));

// Kept for the life of the instance, so that connections and the key stay warm.
let shared: Promise<Omit<Services, 'runner'>> | undefined;

export async function servicesFor(context: InvocationContext): Promise<Services> {
  return {
    ...(await (shared ??= openServices())),
    runner: durableRunner(context),
    log: (line) => context[line.stack ? 'error' : 'log'](JSON.stringify(line)),
  };
}

async function openServices(): Promise<Omit<Services, 'runner'>> {
  return {
    ...jobStores(await blobService(process.env)),
    webhook: webhookSetting(process.env),
    database: new Database(process.env),
    tuning: { ...DEFAULT_TUNING, ...tuningSetting(process.env) },
  };
}

function durableRunner(context: InvocationContext): Runner {
  const instanceOf = ({ id, run }: JobRef) => `${id}-${run}`;
  return {
    start: (job) => startOnce(context, ORCHESTRATION, instanceOf(job), firstRun(job, outageLimitMs(process.env))),
    isRunning: (job) => isRunning(context, instanceOf(job)),
    forget: async (job) => void (await df.getClient(context).purgeInstanceHistory(instanceOf(job))),
  };
}

async function isRunning(context: InvocationContext, instanceId: string): Promise<boolean> {
  try {
    return !ENDED.includes((await df.getClient(context).getStatus(instanceId)).runtimeStatus);
  } catch (error) {
    // Only the text tells an unknown instance from a failure to ask.
    if (/\b404\b/.test(messageOf(error))) return false;
    throw new Outage(`The Durable Functions host cannot be reached: ${messageOf(error)}`, { cause: error });
  }
}

/** Starts an orchestration, unless one with that id is running. */
export async function startOnce(context: InvocationContext, name: string, instanceId: string, input: object) {
  try {
    await df.getClient(context).startNew(name, { instanceId, input });
  } catch (error) {
    // A start is refused while the instance runs, with an error like any other.
    if (!(await isRunning(context, instanceId))) throw error;
  }
}
