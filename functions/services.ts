import type { InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import { computeInThreads } from '../shared/capacity/threads';
import { Database } from '../shared/cassandra/database';
import { messageOf, Outage } from '../shared/errors';
import type { JobRef } from '../shared/jobs/job';
import { firstRun } from '../shared/jobs/machine';
import type { Runner, Services } from '../shared/jobs/services';
import { DEFAULT_TUNING } from '../shared/limits';
import { outageLimitMs, tuningSetting } from '../shared/settings';
import { blobService, jobStores } from '../shared/storage/blob-store';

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
    database: new Database(process.env),
    tuning: { ...DEFAULT_TUNING, ...tuningSetting(process.env) },
  };
}

function durableRunner(context: InvocationContext): Runner {
  const instanceOf = ({ id, run }: JobRef) => `${id}-${run}`;

  async function isRunning(job: JobRef): Promise<boolean> {
    try {
      return !ENDED.includes((await df.getClient(context).getStatus(instanceOf(job))).runtimeStatus);
    } catch (error) {
      // Only the text tells an unknown instance from a failure to ask.
      if (/\b404\b/.test(messageOf(error))) return false;
      throw new Outage(`The Durable Functions host cannot be reached: ${messageOf(error)}`, { cause: error });
    }
  }

  async function start(job: JobRef): Promise<void> {
    const input = firstRun(job, outageLimitMs(process.env));
    try {
      await df.getClient(context).startNew(ORCHESTRATION, { instanceId: instanceOf(job), input });
    } catch (error) {
      // A start is refused while the instance runs, with an error like any other.
      if (!(await isRunning(job))) throw error;
    }
  }

  const forget = async (job: JobRef) => void (await df.getClient(context).purgeInstanceHistory(instanceOf(job)));
  return { start, isRunning, forget };
}
