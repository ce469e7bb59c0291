// What the views of jobs share.
import type { JobRecord, JobState } from '../../shared/jobs/record/job';
import { path } from '../api';
import { capitalised, tableLabel } from '../format';

export const RUNNING: JobState[] = ['queued', 'checking', 'writing'];
export const ENDED: JobState[] = ['succeeded', 'partial', 'failed', 'cancelled'];

export const isRunning = ({ state }: Pick<JobRecord, 'state'>): boolean => RUNNING.includes(state);

export const StateBadge = ({ state }: { state: JobState }) => (
  <span class={`badge ${state}`}>{capitalised(state)}</span>
);

/** The folder of a drop only repeats its table. */
export function jobName(job: JobRecord): string {
  if (job.kind !== 'load') return `${capitalised(job.kind)} ${job.source}`;
  const folder = `ingest/${job.keyspace}/${job.table}/`;
  return (job.source.startsWith(folder) && job.source.slice(folder.length)) || job.source;
}

export const TableLink = ({ job }: { job: JobRecord }) =>
  job.keyspace && !job.connection ? (
    <a href={path`#/tables/${job.keyspace}/${job.table}`}>{tableLabel(job)}</a>
  ) : (
    <span>{[job.connection, tableLabel(job)].filter(Boolean).join(':')}</span>
  );

export const secondsOf = ({ startedAt, finishedAt }: JobRecord): number =>
  Math.max(0, ((finishedAt ? Date.parse(finishedAt) : Date.now()) - Date.parse(startedAt)) / 1000);
