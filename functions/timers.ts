import { resolve } from 'node:path';
import { app } from '@azure/functions';
import { messageOf, SluiceError } from '../shared/base/errors';
import { retentionMs } from '../shared/base/settings';
import { cleanUp } from '../shared/jobs/intake/clean-up';
import { sweep } from '../shared/jobs/intake/sweep';
import { readJob } from '../shared/jobs/record/job-store';
import { sendDueEvents } from '../shared/jobs/record/outbox';
import { adoptDeclared } from '../shared/schedules/declared';
import { runSchedules } from './alarms';
import { durableClient, servicesFor } from './services';

const SCHEDULES_FILE = resolve(__dirname, '../..', process.env.SLUICE_SCHEDULES_FILE || 'schedules.json');
let adopted = false;

app.timer('runSchedules', {
  schedule: process.env.SLUICE_SCHEDULE_TICK || '0 * * * * *',
  // Each schedule remembers by itself what it has missed.
  useMonitor: false,
  extraInputs: [durableClient],
  handler: async (_, context) => {
    const services = await servicesFor(context);
    adopted ||= await adoptDeclared(services, SCHEDULES_FILE).then(
      () => true,
      (error: unknown) => {
        context.error(`The declared schedules were not adopted: ${messageOf(error)}`);
        return error instanceof SluiceError;
      },
    );
    // Events share this tick, since each one is billed.
    await Promise.all([runSchedules(context, Date.now()), sendDueEvents(services, (id) => readJob(services, id))]);
  },
});

app.timer('sweep', {
  schedule: process.env.SLUICE_SWEEP_TICK || '30 */10 * * * *',
  useMonitor: false,
  extraInputs: [durableClient],
  handler: async (_, context) =>
    sweep(await servicesFor(context), {
      startedAt: performance.timeOrigin,
      cutOff: Date.now() - retentionMs(process.env),
    }),
});

app.timer('cleanUp', {
  schedule: process.env.SLUICE_CLEAN_UP_TICK || '0 17 3 * * *',
  extraInputs: [durableClient],
  handler: async (_, context) => cleanUp(await servicesFor(context), Date.now() - retentionMs(process.env)),
});
