import type { JobRecord } from '../../shared/jobs/record/job';
import { api, ApiError, download, path } from '../api';
import type { Action } from '../hooks';
import { Failure, Notice } from '../parts/page';
import { isRunning } from './job-facts';

interface Props {
  job: JobRecord;
  action: Action;
  onChanged: () => void;
}

const ask = ({ job, action, onChanged }: Props, verb: 'cancel' | 'resume', query?: object) =>
  action.run(() => api(path`jobs/${job.id}/${verb}`, { method: 'POST', query }).then(onChanged));

export function JobActions(props: Props) {
  const { job, action } = props;
  if (isRunning(job)) {
    return (
      <button aria-disabled={action.busy || job.cancelRequested} onClick={() => ask(props, 'cancel')}>
        {job.cancelRequested ? 'Cancelling…' : 'Cancel'}
      </button>
    );
  }
  if (job.resumable) {
    return (
      <button class="primary" aria-disabled={action.busy} onClick={() => ask(props, 'resume')}>
        Resume
      </button>
    );
  }
  if (job.state !== 'succeeded' || !job.output) return null;
  return (
    <button
      class="primary"
      onClick={() => action.run(() => download(path`jobs/${job.id}/export`, job.output!.split('/').at(-1)!))}
    >
      Download the export
    </button>
  );
}

/** A resume that would overwrite a newer file's rows is refused, and may be forced. */
export function ActionFailure(props: Props) {
  const { error } = props.action;
  const [risk, hint] = error instanceof ApiError ? error.message.split('Add ?force=true') : [];
  if (hint === undefined) return <Failure error={error} />;
  return (
    <Notice tone="bad">
      <span>{risk}</span> <button onClick={() => ask(props, 'resume', { force: true })}>Resume all the same</button>
    </Notice>
  );
}
