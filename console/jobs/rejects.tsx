import type { ErrorSummary } from '../../shared/jobs/record/error-summary';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, download, path, queryString } from '../api';
import { figure, tableLabel } from '../format';
import { useAction, useLoaded } from '../hooks';
import { Card, Empty, Failure, Fetched } from '../parts/page';
import { Problems } from '../parts/problems';
import { isRunning, StateBadge } from './job-facts';

const EXTENSIONS: Record<string, string> = { json: 'json', jsonl: 'jsonl', parquet: 'jsonl' };

export function Rejects({ job }: { job: JobRecord }) {
  const summary = useLoaded(
    (signal) => api<ErrorSummary>(path`jobs/${job.id}/errors/summary`, { signal }),
    [job.finishedAt],
  );
  const action = useAction();
  const corrections = useLoaded(
    async (signal) => {
      const { jobs } = await api<{ jobs: JobRecord[] }>('jobs', { query: { table: tableLabel(job) }, signal });
      return jobs.filter(({ tags }) => tags?.corrects === job.id);
    },
    [job.id],
  );
  const listed = Boolean(summary.data?.counted);
  const hasEnded = !isRunning(job);
  const correctable = listed && hasEnded && job.kind === 'load' && job.rows.rejected > 0;
  const save = (result: string, name: string) => () => action.run(() => download(path`jobs/${job.id}/${result}`, name));
  const actions = listed && hasEnded && (
    <>
      {correctable && (
        <button
          class="primary"
          onClick={save('rejected', `rejected.${EXTENSIONS[String(job.detected.format)] ?? 'csv'}`)}
        >
          Download rejected lines
        </button>
      )}
      <button onClick={save('errors', 'errors.jsonl')}>Download all reasons</button>
    </>
  );
  return (
    <Card title={job.rows.rejected > 0 ? 'Rejected' : 'Differences'} actions={actions}>
      <Failure error={action.error} />
      <Fetched loaded={summary}>
        {({ groups, counted, complete }) => (
          <>
            {listed ? (
              <Problems groups={groups} />
            ) : (
              <Empty>The job stopped before its check had ended, so there is no list.</Empty>
            )}
            {!complete && <p class="muted">These are the first {figure(counted)}. The downloads hold them all.</p>}
          </>
        )}
      </Fetched>
      {correctable && (
        <p class="muted">
          {job.state === 'partial' && !job.estimate
            ? 'The other lines were applied. Correct the rejected lines, and '
            : 'Correct these lines in the file itself, and '}
          <a href={`#/upload${queryString({ table: tableLabel(job), after: job.id })}`}>upload the corrected file</a>.
        </p>
      )}
      {corrections.data?.map(({ id, source, state }) => (
        <p key={id}>
          Corrected in <a href={path`#/jobs/${id}`}>{source}</a> <StateBadge state={state} />
        </p>
      ))}
    </Card>
  );
}
