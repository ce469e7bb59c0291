// A stand-in for the Azure Functions host: node main.js APP_FOLDER DATA_FOLDER PORT, with the key in LOCAL_HOST_KEY.
// With LOCAL_HOST_INSTANCES, activities run in up to so many processes, each LOCAL_HOST_START_MS after it is wanted.
import { join } from 'node:path';
import { Cron } from 'croner';
import { listen } from '../loopback';
import { runBlobTrigger } from './blob-trigger';
import { inThisProcess, type RunActivity } from './durable/activities';
import { clientBinding, clientServer } from './durable/client-routes';
import { DurableEngine } from './durable/engine';
import { Instances } from './durable/instances';
import { Journal } from './durable/journal';
import { readHostSettings } from './host-settings';
import { httpServer } from './http';
import { runQueueTrigger } from './queue-trigger';
import { type AppFunction, errorText, loadApp, log, withTimeout } from './worker';

/** As in Azure: in UTC, and never two runs at once. */
function runTimer(fn: AppFunction): void {
  const json = JSON.stringify({ IsPastDue: false, Schedule: { AdjustForDST: true }, ScheduleStatus: null });
  const failed = (error: unknown) => log(`${fn.name} failed: ${errorText(error)}`);
  new Cron(fn.trigger.schedule as string, { utcOffset: 0, protect: true }, () =>
    fn.invoke({ json }).then(() => undefined, failed),
  );
}

function activityRunner(functions: AppFunction[], places: number, instanceArgs: string[]): RunActivity {
  const { LOCAL_HOST_INSTANCES: most, LOCAL_HOST_START_MS: startMs = 10_000 } = process.env;
  if (!most) return inThisProcess(functions, places);
  const instances = new Instances({ places, most: Number(most), startMs: Number(startMs) }, instanceArgs);
  return (activity) => instances.run(activity);
}

async function main(appFolder: string, dataFolder: string, port: string): Promise<void> {
  const settings = readHostSettings(appFolder);
  const app = await loadApp(appFolder, () => binding);
  const functions = app.functions.map((fn) => withTimeout(fn, settings.functionTimeoutMs));
  const engine = new DurableEngine(functions, new Journal(join(dataFolder, 'journal')), settings, (activity) =>
    runActivity(activity),
  );
  const binding = clientBinding(settings.hubName, await listen(clientServer(engine)));
  const runActivity = activityRunner(functions, settings.activities, [appFolder, binding]);
  engine.recover();

  const routes = functions.filter(({ trigger }) => trigger.type === 'httpTrigger');
  await listen(httpServer(routes, process.env.LOCAL_HOST_KEY!, app.streamPort), Number(port));
  for (const fn of functions) {
    const { type } = fn.trigger;
    if (type === 'queueTrigger') void runQueueTrigger(fn, settings);
    else if (type === 'timerTrigger') runTimer(fn);
    else if (type === 'blobTrigger') void runBlobTrigger(fn, settings, join(dataFolder, 'receipts'));
    else if (!/^(http|orchestration|activity)Trigger$/.test(type)) throw new Error(`The local host has no ${type}.`);
  }
  process.send?.('ready');
}

process.on('disconnect', () => process.exit());
main(...(process.argv.slice(2) as [string, string, string])).catch((error: unknown) => {
  log(`The local host cannot start: ${errorText(error)}`);
  process.exit(1);
});
