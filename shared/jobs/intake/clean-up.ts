import { staged } from '../../pipeline/stage/blobs';
import { inParallel, removeAll } from '../../storage/documents';
import { unlessLaterFormat } from '../../storage/versions';
import { reviveJob } from '../lifecycle/revive';
import { leaveQueue } from '../lifecycle/tickets';
import { isFinished } from '../record/job';
import { idInIndex, INDEX, indexPosition } from '../record/job-store';
import type { Services } from '../record/services';

/** Where answers are kept by their idempotency keys. */
export const REQUESTS = 'requests/';
/** What is left after this long waits for the next night. */
const PATIENCE_MS = 15 * 60_000;

/** Removes the jobs that ended before `cutOff`, with their results, staging and history, and answers to old requests. */
export async function cleanUp(services: Services, cutOff: number): Promise<void> {
  const { control } = services;
  const deadline = Date.now() + PATIENCE_MS;
  const from = indexPosition(cutOff);
  const removals: (() => Promise<void>)[] = [];
  for await (const { name } of control.list(INDEX, { from }))
    if (name > from) removals.push(() => removeJob(services, name, cutOff).catch(unlessLaterFormat));
  for await (const { name, modifiedAt } of control.list(REQUESTS))
    if (modifiedAt < cutOff) removals.push(() => control.remove(name));
  await inParallel(removals, async (remove) => Date.now() < deadline && remove());
}

/** The index entry goes last, so that a removal that is cut short is found again. */
async function removeJob(services: Services, entry: string, cutOff: number): Promise<void> {
  const id = idInIndex(entry);
  const job = await reviveJob(services, id);
  if (job && (!isFinished(job) || Date.parse(job.finishedAt!) >= cutOff)) return;
  for (let run = 1; run <= (job?.run ?? 0); run++) await services.runner.forget?.({ id, run });
  if (job) await leaveQueue(services, job);
  await removeAll(services.staging, staged.all(id));
  await removeAll(services.results, `${id}/`);
  await services.control.remove(entry);
}
