import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path, queryString } from '../api';
import { capitalised, duration, figure, moment } from '../format';
import { useLoaded } from '../hooks';
import { SelectField } from '../parts/fields';
import { Grid } from '../parts/grid';
import { Empty, Fetched, Title } from '../parts/page';
import { Pager, usePages } from '../parts/pager';
import { go } from '../route';
import { useTableLabels } from '../tables/table-api';
import { ENDED, isRunning, jobName, RUNNING, secondsOf, StateBadge, TableLink } from './job-facts';
import { LinesBar } from './lines-bar';

const STATES = [
  ['', 'Any state'],
  [RUNNING.join(), 'Running'],
  ...[...RUNNING, ...ENDED].map((state) => [state, capitalised(state)] as const),
] as const;

interface Filter {
  table: string;
  state: string;
}

export function JobList(filter: Filter) {
  const tables = useTableLabels().data ?? [];
  const narrow = (change: Partial<Filter>) => go(`#/jobs${queryString({ ...filter, ...change })}`);
  return (
    <>
      <Title text="Jobs">
        <SelectField
          bare
          label="Table"
          value={filter.table}
          choices={[['', 'Any table'], ...new Set([...tables, filter.table].filter(Boolean))]}
          onChange={(table) => narrow({ table })}
        />
        <SelectField bare label="State" value={filter.state} choices={STATES} onChange={(state) => narrow({ state })} />
      </Title>
      <Jobs key={queryString(filter)} {...filter} />
    </>
  );
}

function Jobs({ table, state }: Filter) {
  const pages = usePages();
  const loaded = useLoaded(
    (signal) =>
      api<{ jobs: JobRecord[]; nextPage: string | null }>('jobs', {
        query: { table, state, limit: 25, page: pages.current },
        signal,
      }),
    [pages.current],
    ({ jobs }) => (jobs.some(isRunning) ? 1000 : 2500),
  );
  return (
    <Fetched loaded={loaded}>
      {({ jobs, nextPage }) => (
        <div class="card">
          {jobs.length > 0 ? (
            <Grid
              stacks
              label="Jobs"
              heads={['Source', 'Table', 'State', 'Lines', 'Took', 'Started']}
              keys={jobs.map(({ id }) => id)}
              rows={jobs.map(cellsOfJob)}
            />
          ) : table || state ? (
            <Empty>
              {nextPage ? 'None of these jobs fits the filter. Older ones may.' : 'No job fits the filter.'}
            </Empty>
          ) : (
            <Empty>
              No jobs yet. <a href="#/upload">Upload a file</a>, or drop one into the container <code>ingest</code>.
            </Empty>
          )}
          <Pager pages={pages} next={loaded.stale ? null : nextPage} back="Newer" on="Older" />
        </div>
      )}
    </Fetched>
  );
}

const cellsOfJob = (job: JobRecord) => [
  <a class="name" href={path`#/jobs/${job.id}`}>
    {jobName(job)}
  </a>,
  <TableLink job={job} />,
  <>
    <StateBadge state={job.state} />
    {job.place && <span class="muted"> number {figure(job.place)} in line</span>}
    {job.origin?.awaited && isRunning(job) && <span class="muted"> waiting for its marker</span>}
    {job.error && (
      <div class="reason muted" title={job.error}>
        {job.error}
      </div>
    )}
  </>,
  <div class="tally">
    {figure(job.rows.read)} read
    {job.rows.rejected > 0 && <span class="muted">, {figure(job.rows.rejected)} rejected</span>}
    <LinesBar rows={job.rows} />
  </div>,
  <span class="muted">{job.state === 'queued' ? '' : duration(secondsOf(job))}</span>,
  <time class="muted" dateTime={job.createdAt}>
    {moment(job.createdAt)}
  </time>,
];
