import { z } from 'zod';
import { runNow } from '../../shared/schedules/runs';
import {
  allSchedules,
  checkSchedule,
  pauseSchedule,
  removeSchedule,
  requireSchedule,
  scheduleDefinition,
  storeSchedule,
  viewOf,
} from '../../shared/schedules/schedules';
import { inParallel } from '../../shared/storage/documents';
import { setAlarm } from '../alarms';
import { jobAnswer } from './answers';
import { followQuery, started, startedAnswers, waitHeader } from './awaiting';
import { json, operation, resource } from './route';

const view = z.looseObject({
  name: z.string(),
  cron: z.string(),
  timeZone: z.string(),
  paused: z.boolean(),
  nextRun: z.string().nullable(),
  lastRun: z.string().nullable(),
  jobs: z.array(jobAnswer.pick({ id: true, state: true, rows: true, error: true })),
});

resource('schedules', 'schedules', {
  GET: operation({
    id: 'listSchedules',
    summary: 'List the schedules',
    answers: { 200: json(z.object({ schedules: z.array(view) })) },
    handle: async ({ services }) => ({
      jsonBody: { schedules: await inParallel(await allSchedules(services), (each) => viewOf(services, each)) },
    }),
  }),
});

resource('schedule', 'schedules/{name}', {
  GET: operation({
    id: 'getSchedule',
    summary: 'Get a schedule, with its next run and its recent jobs',
    answers: { 200: json(view) },
    handle: async ({ services, params }) => ({
      jsonBody: await viewOf(services, await requireSchedule(services, params.name!)),
    }),
  }),
  PUT: operation({
    id: 'saveSchedule',
    summary: 'Check a schedule and save it',
    body: scheduleDefinition,
    answers: { 200: json(view), 201: json(view) },
    async handle({ context, services, params, body }) {
      await checkSchedule(services, params.name!, body);
      const { schedule, created } = await storeSchedule(services, params.name!, body);
      await setAlarm(context);
      return { status: created ? 201 : 200, jsonBody: await viewOf(services, schedule) };
    },
  }),
  DELETE: operation({
    id: 'removeSchedule',
    summary: 'Remove a schedule; its jobs stay',
    answers: { 204: {} },
    handle: ({ services, params }) => removeSchedule(services, params.name!).then(() => ({ status: 204 })),
  }),
});

for (const [verb, summary] of [
  ['pause', 'Stop a schedule from running'],
  ['resume', 'Let a paused schedule run again'],
] as const) {
  resource(`${verb}Schedule`, `schedules/{name}/${verb}`, {
    POST: operation({
      id: `${verb}Schedule`,
      summary,
      answers: { 200: json(view) },
      async handle({ context, services, params }) {
        const schedule = await pauseSchedule(services, params.name!, verb === 'pause');
        await setAlarm(context);
        return { jsonBody: await viewOf(services, schedule) };
      },
    }),
  });
}

resource('runSchedule', 'schedules/{name}/run', {
  POST: operation({
    id: 'runSchedule',
    summary: "Start a schedule's job now",
    query: followQuery,
    headers: waitHeader,
    answers: startedAnswers,
    handle: async (call) => started(call, await runNow(call.services, call.params.name!)),
  }),
});
