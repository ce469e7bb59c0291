import { useState } from 'preact/hooks';
import type { JobRecord } from '../../shared/jobs/record/job';
import type { JobRequest } from '../../shared/jobs/record/job-request';
import type { viewOf } from '../../shared/schedules/schedules';
import { api, path, send } from '../api';
import { capitalised, moment, tableLabel, type TableRef } from '../format';
import { type Action, useAction, useLoaded } from '../hooks';
import { StateBadge } from '../jobs/job-facts';
import { Grid } from '../parts/grid';
import { Empty, Failure, Fetched, Title } from '../parts/page';
import { go } from '../route';
import { ScheduleForm } from './schedule-form';

type Schedule = Awaited<ReturnType<typeof viewOf>>;

export function ScheduleList() {
  const loaded = useLoaded(
    async (signal) => (await api<{ schedules: Schedule[] }>('schedules', { signal })).schedules,
    [],
    () => 3000,
  );
  const [creating, setCreating] = useState(false);
  const action = useAction();
  function close(): void {
    setCreating(false);
    loaded.reload();
  }
  return (
    <>
      <Title text="Schedules">
        <button class="primary" aria-expanded={creating} onClick={() => setCreating(!creating)}>
          New schedule
        </button>
      </Title>
      {creating && <ScheduleForm taken={loaded.data?.map(({ name }) => name) ?? []} onClose={close} />}
      <Failure error={action.error} />
      <Fetched loaded={loaded}>
        {(schedules) => (
          <div class="card">
            {schedules.length === 0 ? (
              <Empty>No schedules yet. A schedule copies, exports or verifies a table at set times.</Empty>
            ) : (
              <Grid
                stacks
                label="Schedules"
                heads={['Schedule', 'When', 'Next run', 'Last run', 'Actions']}
                keys={schedules.map(({ name }) => name)}
                rows={schedules.map((schedule) => cellsOfSchedule(schedule, action, loaded.reload))}
              />
            )}
          </div>
        )}
      </Fetched>
    </>
  );
}

function describe(job: JobRequest): string {
  const end = (place: TableRef | { blob: string } | { prefix: string }) =>
    'table' in place ? tableLabel(place) : Object.values(place).join();
  const to = 'to' in job && job.to ? ` ${job.kind === 'verify' ? 'against' : 'to'} ${end(job.to)}` : '';
  return `${capitalised(job.kind)} ${end(job.from)}${to}`;
}

function cellsOfSchedule(schedule: Schedule, action: Action, reload: () => void) {
  const { name, job, cron, timeZone, paused, nextRun, lastRun, problem, declared } = schedule;
  const [last] = schedule.jobs;
  const post = <T,>(verb: string) => api<T>(path`schedules/${name}/${verb}`, { method: 'POST' });
  const button = (label: string, work: () => Promise<unknown>) => (
    <button aria-label={`${label}: ${name}`} onClick={() => action.run(work)}>
      {label}
    </button>
  );
  async function remove(): Promise<void> {
    if (confirm(`Remove the schedule ${name}? Its jobs stay.`))
      await send(path`schedules/${name}`, { method: 'DELETE' }).then(reload);
  }
  return [
    <div>
      <span class="name">{name}</span>
      <div class="muted">{describe(job)}</div>
      {problem && <div class="trouble">{problem}</div>}
    </div>,
    <div>
      <code>{cron}</code>
      <div class="muted">{timeZone}</div>
    </div>,
    paused ? <span class="badge">Paused</span> : nextRun ? <time dateTime={nextRun}>{moment(nextRun)}</time> : 'Never',
    lastRun && last ? (
      <div>
        <a href={path`#/jobs/${last.id}`}>{moment(lastRun)}</a>
        <div>
          <StateBadge state={last.state} />
        </div>
      </div>
    ) : (
      <span class="muted">{lastRun ? moment(lastRun) : 'None yet'}</span>
    ),
    <div class="actions">
      {button('Run now', () => post<JobRecord>('run').then(({ id }) => go(path`#/jobs/${id}`)))}
      {button(paused ? 'Resume' : 'Pause', () => post(paused ? 'resume' : 'pause').then(reload))}
      {!declared && button('Remove', remove)}
    </div>,
  ];
}
