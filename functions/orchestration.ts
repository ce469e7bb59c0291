import * as df from 'durable-functions';
import { messageOf } from '../shared/base/errors';
import { RUN_VERSION, type RunState } from '../shared/jobs/run/advance';
import { drive, type Host } from '../shared/jobs/run/driver';
import { runTask, TASK_KINDS } from '../shared/jobs/run/run-task';
import type { Task, TaskResult } from '../shared/jobs/tasks/contract';
import type { JobRef } from '../shared/pipeline/stage/blobs';
import { durableClient, ORCHESTRATION, servicesFor } from './services';

/** Each step replays the whole history, so it is kept short. */
const TASKS_PER_HISTORY = 32;

/** Durable rewrites strings that look like dates, so payloads cross as JSON text inside an object. */
interface Wrapped {
  json: string;
}

const wrap = (value: unknown): Wrapped => ({ json: JSON.stringify(value) });
const unwrap = <T>({ json }: Wrapped) => JSON.parse(json) as T;

df.app.orchestration(ORCHESTRATION, function* ({ df: context }) {
  const run = context.getInput<RunState>();
  if (run.version > RUN_VERSION) throw new Error('This run was started by a later release of Sluice. Resume its job.');
  const now = () => context.currentUtcDateTime.getTime();
  const host: Host<df.Task> = {
    now,
    sleep: (ms) => context.createTimer(new Date(now() + ms)),
    *perform(wave) {
      try {
        // No retry options: a retry that is still going when Task.all throws would upset the task numbering.
        const activities = wave.map((task) => context.callActivity(task.kind, wrap({ job: run.job, task })));
        return ((yield context.Task.all(activities)) as Wrapped[]).map(unwrap<TaskResult>);
      } catch (error) {
        return [{ trouble: `An activity crashed: ${messageOf(error).split('\n')[0]}` }];
      }
    },
  };
  const rest = yield* drive(run, host, TASKS_PER_HISTORY);
  if (rest.wave.length > 0) context.continueAsNew(rest);
});

for (const kind of TASK_KINDS) {
  df.app.activity(kind, {
    extraInputs: [durableClient],
    handler: async (input: Wrapped, context) => {
      const { job, task } = unwrap<{ job: JobRef; task: Task }>(input);
      return wrap(await runTask(await servicesFor(context), job, task));
    },
  });
}
