import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path } from '../api';
import { byteSize, duration, figure, moment, plural } from '../format';
import { useAction, useLoaded } from '../hooks';
import { Detected } from '../parts/detected';
import { Card, Facts, Fetched, Notice, Title, Warnings } from '../parts/page';
import { withLabels } from '../upload/option-fields';
import { Changes } from './changes';
import { ActionFailure, JobActions } from './job-actions';
import { isRunning, jobName, secondsOf, StateBadge, TableLink } from './job-facts';
import { LinesSum } from './lines-bar';
import { lacksTable, MissingTable } from './missing-table';
import { RateChart } from './rate-chart';
import { Rejects } from './rejects';

/** A shorter job's chart would be a flat line. */
const CHARTED_MS = 2000;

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
      <Fetched loaded={loaded}>{(shown) => <JobBody job={shown} onChanged={loaded.reload} />}</Fetched>
    </>
  );
}

const Byline = ({ job }: { job: JobRecord }) => (
  <>
    <span role="status">
      <StateBadge state={job.state} />
    </span>
    <TableLink job={job} />
    {Boolean(job.origin?.size) && <span>{byteSize(job.origin!.size)}</span>}
    <time dateTime={job.createdAt}>{moment(job.createdAt)}</time>
    {Object.entries(job.tags ?? {}).map(([name, value]) =>
      name === 'corrects' ? (
        <a href={path`#/jobs/${value}`}>Corrects an earlier job</a>
      ) : (
        <code>{`${name}: ${value}`}</code>
      ),
    )}
    {job.schedule && <a href="#/schedules">Schedule {job.schedule}</a>}
  </>
);

function JobBody({ job, onChanged }: { job: JobRecord; onChanged: () => void }) {
  const { error, waiting, rows, verification, timeline = [], result } = job;
  return (
    <>
      {error && (
        <Notice tone="bad">
          <h2>Why it stopped, and what to do</h2>
          <p>{withLabels(error)}</p>
        </Notice>
      )}
      {lacksTable(job) && <MissingTable job={job} onResumed={onChanged} />}
      {waiting && <Notice tone="info">{waiting}</Notice>}
      <Warnings of={job.warnings} />
      <Card title={isRunning(job) ? phaseOf(job) : 'Where every line went'}>
        {job.state === 'checking' && <progress aria-label="Progress" />}
        <LinesSum rows={rows} />
        <Facts large of={figuresOf(job)} />
      </Card>
      <Changes job={job} />
      {(!isRunning(job) || job.state === 'writing') &&
        (rows.rejected > 0 || Boolean(verification?.differences.length)) && <Rejects job={job} />}
      {result !== undefined && (
        <Card title="Result">
          <pre tabIndex={0}>{JSON.stringify(result, null, 2)}</pre>
        </Card>
      )}
      {timeline.length > 2 && timeline.at(-1)![0] - timeline[0]![0] >= CHARTED_MS && (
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
            <RateChart timeline={timeline} of="rows" label="Rows/s" />
            {job.requestUnits > 0 && <RateChart timeline={timeline} of="requestUnits" label="RU/s" />}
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

/** The share is that of the counts below it. */
function phaseOf({ state, origin, rows }: JobRecord): string {
  if (state === 'writing') return `Writing: ${Math.floor(100 * (1 - (rows.pending ?? 0) / rows.read))}%`;
  return state === 'queued' ? 'Waiting to start' : origin ? 'Checking the file' : 'Reading the table';
}

function figuresOf(job: JobRecord) {
  const { secondsLeft, rowsPerSecond, requestUnits, throttled, estimate, verification } = job;
  const running = isRunning(job);
  const shown = (count?: number) => (count === undefined ? undefined : figure(count));
  return {
    [running ? 'So far' : job.run > 1 ? 'Last run took' : 'Took']: duration(secondsOf(job)),
    'Time left': running ? (secondsLeft === undefined ? 'not yet known' : duration(secondsLeft)) : undefined,
    'Rows/s': shown(rowsPerSecond),
    'Request units': shown(requestUnits || undefined),
    Throttled: requestUnits || throttled ? plural(throttled, 'time') : undefined,
    'Estimated request units': shown(estimate?.requestUnits),
    Compared: shown(verification?.compared),
    Missing: shown(verification?.missing),
    Extra: shown(verification?.extra),
    Differing: shown(verification?.differing),
  };
}
