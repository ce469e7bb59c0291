import { useEffect, useRef, useState } from 'preact/hooks';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { useLoaded } from '../hooks';
import { Failure, Notice, Warnings } from '../parts/page';
import { withLabels } from '../upload/option-fields';
import { Changes } from './changes';
import { isRunning } from './job-facts';

/** The dry run that shows a job's changes before it is confirmed. It counts only while `subject` stays the same. */
export function useTrial(subject: string) {
  const [started, setStarted] = useState<{ id: string; subject: string }>();
  const id = started?.subject === subject ? started.id : undefined;
  const loaded = useLoaded(
    async (signal) => (id ? api<JobRecord>(path`jobs/${id}`, { signal }) : null),
    [id],
    (job) => (job && isRunning(job) ? 500 : undefined),
  );
  const job = loaded.stale ? null : loaded.data;
  const isBusy = id !== undefined && !loaded.error && (!job || isRunning(job));
  const outcome = useRef<HTMLDivElement>(null);
  // The button that confirms is always in view, so what it confirms must be too.
  useEffect(() => void outcome.current?.scrollIntoView({ block: 'center' }), [isBusy]);
  const view = (
    <>
      <Failure error={loaded.error} />
      {isBusy && <progress aria-label="Comparing with the table" />}
      {job?.error && (
        <Notice tone="bad">
          {withLabels(job.error)} <a href={path`#/jobs/${job.id}`}>See the dry run</a>
        </Notice>
      )}
      {job && !isBusy && <Warnings of={job.warnings.filter((warning) => !warning.includes('dry run'))} />}
      {job && !isBusy && (
        <div ref={outcome}>
          <Changes job={job} />
        </div>
      )}
    </>
  );
  return {
    view,
    isBusy,
    hasPassed: job?.state === 'succeeded' || job?.state === 'partial',
    follow: (dryRun: JobRecord) => setStarted({ id: dryRun.id, subject }),
  };
}
