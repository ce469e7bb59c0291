import type { Command } from 'commander';
import { outageLimitMs, tuningSetting } from '../shared/base/settings';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { DatabaseError } from '../shared/cassandra/failures';
import type { LocalSettings } from '../shared/jobs/intake/run-locally';
import type { JobRecord } from '../shared/jobs/record/job';
import type { Problem } from '../shared/rows/problem';
import { addConnectionFlags } from './connection-flags';
import { describeJob, exitCodeOf, problemLine, progressDisplay } from './show-job';
import { say } from './terminal';

export const PROBLEMS_SHOWN = 5;

export interface JobFlags {
  errors?: string;
  json?: boolean;
  resume?: boolean;
}

/** `errors` says what that flag gives, for a job that can have any. Only a job that `writes` can be resumed. */
export function addJobFlags(command: Command, { errors, writes }: { errors?: string; writes?: boolean } = {}): Command {
  addConnectionFlags(command)
    .option('--errors <dir>', errors ? `write ${errors} here` : 'has no effect, since this job rejects no rows')
    .option('--json', 'print the job on standard output');
  return writes ? command.option('--resume', 'carry on where the same command was interrupted, if it was') : command;
}

/** Runs a job in this process, showing its progress and then its outcome. */
export function runJob(
  flags: JobFlags,
  connections: (string | undefined)[],
  signal: AbortSignal,
  start: (database: Database, run: LocalSettings) => Promise<JobRecord>,
): Promise<JobRecord> {
  const progress = progressDisplay();
  const problems: Problem[] = [];
  return withDatabase(
    process.env,
    async (database) => {
      // A database that is unavailable from the start is more likely a wrong setting than an outage worth waiting for.
      const sessions = await Promise.allSettled(connections.map(async (name) => database.named(name).session()));
      const unavailable = sessions.some(
        (session) => session.status === 'rejected' && session.reason instanceof DatabaseError,
      );
      const job = await start(database, {
        errorsFolder: flags.errors,
        outageMs: unavailable ? 0 : outageLimitMs(process.env),
        tuning: tuningSetting(process.env),
        resume: flags.resume ?? false,
        signal,
        onProgress: (latest) => progress.show(latest),
        onStack(stack) {
          progress.clear();
          say(stack);
        },
        onProblem: (problem) => problems.push(problem) < PROBLEMS_SHOWN,
      });
      progress.clear();
      showOutcome(job, problems, flags, nextStepAfter(job, flags));
      return job;
    },
    signal,
  );
}

function nextStepAfter({ resumable, state, run }: JobRecord, { resume }: JobFlags): string | undefined {
  if (resumable) return 'To send only what is left, run the same command with --resume.';
  if (state === 'cancelled') return 'This run cannot be resumed: running the command again starts over.';
  return resume && run === 1 && state !== 'failed'
    ? 'There was no interrupted run to resume, so this one started over.'
    : undefined;
}

export function showOutcome(job: JobRecord, problems: Problem[], flags: JobFlags, nextStep?: string): void {
  const where = flags.errors
    ? `They are all listed in ${flags.errors}.`
    : 'Add --errors DIR to get them all as a file.';
  const error = flags.errors ? job.error : job.error?.replace('the lines that errors.jsonl lists', 'the lines below');
  const details = [
    ...problems.map(problemLine),
    ...(problems.length > 0 ? [where] : []),
    ...(nextStep ? [nextStep] : []),
  ];
  say(describeJob({ ...job, error: error ?? null }, details));
  if (flags.json) console.log(JSON.stringify(job));
  process.exitCode = exitCodeOf(job);
}
