import type { ErrorSummary } from '../../shared/jobs/record/error-summary';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, download, path, queryString } from '../api';
import { figure, tableLabel } from '../format';
import { useAction, useLoaded } from '../hooks';
import { Card, Empty, Failure, Fetched } from '../parts/page';
import { Problems } from '../parts/problems';

export function Rejects({ job }: { job: JobRecord }) {
  const summary = useLoaded(
    (signal) => api<ErrorSummary>(path`jobs/${job.id}/errors/summary`, { signal }),
    [job.finishedAt],
  );
  const action = useAction();
  const listed = Boolean(summary.data?.counted);
  const mendable = listed && job.kind === 'load' && job.rows.rejected > 0;
  const save = (result: string, name: string) => () => action.run(() => download(path`jobs/${job.id}/${result}`, name));
  const actions = listed && (
    <>
      {mendable && (
        <button class="primary" onClick={save('rejected', 'rejected.csv')}>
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
      {mendable && (
        <p class="muted">
          {job.state === 'partial' && !job.estimate
            ? 'The other lines were applied. Mend the rejected lines, and '
            : 'Mend these lines in the file itself, and '}
          <a href={`#/upload${queryString({ table: tableLabel(job), after: job.id })}`}>upload the mended file</a>.
        </p>
      )}
    </Card>
  );
}
