import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { messageOf, SluiceError } from '../base/errors';
import { parseInput, recordOf } from '../base/parse-input';
import type { Services } from '../jobs/record/services';
import { checkTiming } from './cron';
import { allSchedules, checkName, checkSchedule, removeSchedule, scheduleDefinition, storeSchedule } from './schedules';

const schedulesFile = z.strictObject({
  version: z.literal(1).optional(),
  schedules: recordOf(z.unknown()),
});

/** Makes the stored schedules agree with the file deployed with the app. A file with a fault changes nothing. */
export async function adoptDeclared(services: Services, path: string): Promise<void> {
  const declared = Object.entries((await readSchedulesFile(path)).schedules).map(([name, given]) => {
    const definition = parseInput(scheduleDefinition, given, `the schedule ${name} of ${path}`);
    checkName(name);
    checkTiming(definition);
    return { name, definition };
  });
  for (const { name, definition } of declared) {
    // Its tables may be made later, so it is kept and runs all the same; each run then fails with the cause.
    const problem = await checkSchedule(services, name, definition).then(() => undefined, messageOf);
    await storeSchedule(services, name, definition, { declared: true, problem });
  }
  for (const { name, declared: wasDeclared } of await allSchedules(services)) {
    if (wasDeclared && !declared.some((each) => each.name === name)) await removeSchedule(services, name, true);
  }
}

async function readSchedulesFile(path: string): Promise<z.infer<typeof schedulesFile>> {
  let content: unknown = { schedules: {} };
  try {
    content = JSON.parse((await readFile(path, 'utf8')).replace(/^\ufeff/, ''));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
      throw new SluiceError(`${path} cannot be read: ${messageOf(error)}`, 'setup');
  }
  return parseInput(schedulesFile, content, path);
}
