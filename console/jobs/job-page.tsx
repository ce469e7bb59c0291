import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { byteSize, duration, figure, moment, plural } from '../format';
import { useAction, useLoaded } from '../hooks';
import { Detected } from '../parts/detected';
import { Card, Facts, Fetched, Notice, Title, Warnings } from '../parts/page';
import { ActionFailure, JobActions } from './job-actions';
import { isRunning, jobName, StateBadge, TableLink } from './job-facts';
import { LinesSum } from './lines-bar';
import { RateChart } from './rate-chart';
import { Rejects } from './rejects';

export function JobPage({ id }: { id: string }) {
  const loaded = useLoaded(
    (signal) => api<JobRecord>(path`jobs/${id}`, { signal }),
    [id],
    (job) => (isRunning(job) ? 750 : job.resumable ? 5000 : undefined),
  );
  const action = useAction();
  const job = loaded.data;
  const controls = job && { job, action, onChanged: loaded.reload };
  return (
    <>
      <Title text={job ? jobName(job) : 'Job'} below={job && <Byline job={job} />}>
        {controls && <JobActions {...controls} />}
      </Title>
      {controls && <ActionFailure {...controls} />}
      <Fetched loaded={loaded}>{(shown) => <JobBody job={shown} />}</Fetched>
    </>
  );
}

const Byline = ({ job }: { job: JobRecord }) => (
  <>
    <span role="status">
      <StateBadge state={job.state} />
    </span>
    <TableLink job={job} />
    {job.origin && <span>{byteSize(job.origin.size)}</span>}
    <time dateTime={job.createdAt}>{moment(job.createdAt)}</time>
    {job.schedule && <a href="#/schedules">Schedule {job.schedule}</a>}
  </>
);

function JobBody({ job }: { job: JobRecord }) {
  const { error, waiting, rows, verification, timeline = [], result } = job;
  return (
    <>
      {error && (
        <Notice tone="bad">
          <h2>Why it stopped, and what to do</h2>
          <p>{error}</p>
        </Notice>
      )}
      {waiting && <Notice tone="info">{waiting}</Notice>}
      <Warnings of={job.warnings} />
      <Card title={isRunning(job) ? phaseOf(job) : 'Where every line went'}>
        {job.state === 'checking' && <progress aria-label="Progress" value={job.progress} />}
        <LinesSum rows={rows} />
        <Facts large of={figuresOf(job)} />
      </Card>
      {!isRunning(job) && (rows.rejected > 0 || Boolean(verification?.differences.length)) && <Rejects job={job} />}
      {result !== undefined && (
        <Card title="Result">
          <pre tabIndex={0}>{JSON.stringify(result, null, 2)}</pre>
        </Card>
      )}
      {timeline.length > 1 && (
        <Card
          title="Speed"
          actions={
            job.throttled > 0 && (
              <span class="muted">
                <span class="swatch throttle" />
                Throttled
              </span>
            )
          }
        >
          <div class="charts">
            <RateChart timeline={timeline} of="rows" label="Rows a second" />
            {job.requestUnits > 0 && <RateChart timeline={timeline} of="requestUnits" label="RU a second" />}
          </div>
        </Card>
      )}
      {Object.keys(job.detected).length > 0 && (
        <Card title="How the file was read">
          <Detected of={job.detected} />
        </Card>
      )}
      <p class="muted">
        Job <code>{job.id}</code>, from {job.source}
      </p>
    </>
  );
}

function phaseOf({ state, origin, progress }: JobRecord): string {
  const phase =
    state === 'queued'
      ? 'Waiting to start'
      : state === 'writing'
        ? 'Writing'
        : origin
          ? 'Checking the file'
          : 'Reading the table';
  return `${phase}: ${Math.floor(progress * 100)}%`;
}

function figuresOf(job: JobRecord) {
  const { secondsLeft, rowsPerSecond, requestUnits, throttled, estimate, verification } = job;
  const running = isRunning(job);
  const seconds = ((job.finishedAt ? Date.parse(job.finishedAt) : Date.now()) - Date.parse(job.startedAt)) / 1000;
  const shown = (count?: number) => (count === undefined ? undefined : figure(count));
  return {
    [job.run > 1 ? 'Since resuming' : running ? 'So far' : 'Took']: duration(Math.max(0, seconds)),
    'Time left': running ? (secondsLeft === undefined ? 'not yet known' : duration(secondsLeft)) : undefined,
    'Rows a second': shown(rowsPerSecond),
    'Request units': shown(requestUnits || undefined),
    Throttled: requestUnits || throttled ? plural(throttled, 'time') : undefined,
    'Estimated request units': shown(estimate?.requestUnits),
    Compared: shown(verification?.compared),
    Missing: shown(verification?.missing),
    Extra: shown(verification?.extra),
    Differing: shown(verification?.differing),
  };
}
