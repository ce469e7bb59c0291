import * as df from 'durable-functions';
import { messageOf } from '../shared/base/errors';
import { RUN_VERSION, type RunState } from '../shared/jobs/run/advance';
import { drive, type Host, runAhead } from '../shared/jobs/run/driver';
import { runTask, TASK_KINDS } from '../shared/jobs/run/run-task';
import type { Task, TaskResult } from '../shared/jobs/tasks/contract';
import type { JobRef } from '../shared/pipeline/stage/blobs';
import { remembering } from '../shared/storage/remembering-store';
import { durableClient, ORCHESTRATION, servicesFor } from './services';

/** Each step replays the whole history, so it is kept short. */
const TASKS_PER_HISTORY = 32;

/** Durable rewrites strings that look like dates, so payloads cross as JSON text inside an object. */
interface Wrapped {
  json: string;
}

/** With `from`, the activity may run further tasks, and gives the state that it has reached. */
interface ActivityInput {
  job: JobRef;
  task: Task;
  from?: RunState;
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
    *perform(state) {
      try {
        // No retry options: a retry that is still going when Task.all throws would upset the task numbering.
        const activities = state.wave.map((task) => {
          const input: ActivityInput = { job: run.job, task, from: task.kind === 'plan' ? state : undefined };
          return context.callActivity(task.kind, wrap(input));
        });
        const results = ((yield context.Task.all(activities)) as Wrapped[]).map(unwrap<TaskResult | RunState>);
        return results.find((result) => 'wave' in result) ?? (results as TaskResult[]);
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
      const [{ job, task, from }, services] = [unwrap<ActivityInput>(input), await servicesFor(context)];
      if (!from && task.kind !== 'finish') return wrap(await runTask(services, job, task));
      // These two are all that a small job takes, and it would spend most of its time reading what it has just written.
      const [results, staging] = [services.results, services.staging].map((store) => remembering(store, `${job.id}/`));
      const perform = (each: Task) => runTask({ ...services, results: results!, staging: staging! }, job, each);
      return wrap(await (from ? runAhead(from, perform) : perform(task)));
    },
  });
}
