// One instance of the app, which runs the activities that the local host sends it: node instance.js APP_FOLDER BINDING.
import { type Activity, invokeActivity } from './durable/activities';
import type { InstanceMessage } from './durable/instances';
import { readHostSettings } from './host-settings';
import { errorText, loadApp, withTimeout } from './worker';

const say = (message: InstanceMessage) => process.send!(message);

async function main(appFolder: string, durableClientBinding: string): Promise<void> {
  const { functionTimeoutMs } = readHostSettings(appFolder);
  const app = await loadApp(appFolder, () => durableClientBinding);
  const functions = app.functions.map((fn) => withTimeout(fn, functionTimeoutMs));
  process.on('message', ({ id, activity }: { id: number; activity: Activity }) => {
    invokeActivity(functions, activity).then(
      (result) => say({ id, result }),
      (error: unknown) => say({ id, error: errorText(error) }),
    );
  });
  say('ready');
}

process.on('disconnect', () => process.exit());
void main(...(process.argv.slice(2) as [string, string]));
