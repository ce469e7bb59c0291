import { resolve } from 'node:path';
import { app } from '@azure/functions';
import { messageOf, SluiceError } from '../shared/errors';
import { cleanUp } from '../shared/jobs/clean-up';
import { adoptDeclared } from '../shared/schedules/declared';
import { runDueSchedules } from '../shared/schedules/runs';
import { retentionMs } from '../shared/settings';
import { durableClient, servicesFor } from './services';

const SCHEDULES_FILE = resolve(__dirname, '../..', process.env.SLUICE_SCHEDULES_FILE || 'schedules.json');
let adopted = false;

app.timer('runSchedules', {
  schedule: process.env.SLUICE_SCHEDULE_TICK || '*/10 * * * * *',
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
    for (const error of await runDueSchedules(services, Date.now()))
      context.error(`A schedule could not be run: ${messageOf(error)}`);
  },
});

app.timer('cleanUp', {
  schedule: process.env.SLUICE_CLEAN_UP_TICK || '0 17 3 * * *',
  extraInputs: [durableClient],
  handler: async (_, context) => cleanUp(await servicesFor(context), Date.now() - retentionMs(process.env)),
});
