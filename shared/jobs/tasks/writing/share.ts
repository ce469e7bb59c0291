import { requireStaged, staged } from '../../../pipeline/stage/blobs';
import type { Manifest } from '../../../pipeline/stage/chunks';
import { laneRowsOf } from '../../../pipeline/stage/lane-sizes';
import { settledIn, shareLanes } from '../../../pipeline/stage/lanes';
import { evenShares } from '../../plan/writer-count';
import type { Job } from '../../record/job';
import type { Services } from '../../record/services';
import type { Input, Output } from '../contract';
import { showEnd } from './record-keeper';

/** Gathers what the last wave's writers have saved, and gives each of the next its lanes. */
export async function share(services: Services, job: Job, input: Input<'share'>): Promise<Output<'share'>> {
  const manifest = await requireStaged<Manifest>(services, staged.manifest(job.id));
  const state = await shareLanes(services, job.id, { run: job.run, round: input.round }, ({ lanes }) => {
    const rowsLeft = laneRowsOf(manifest).map((rows, lane) =>
      lanes[lane]!.finished ? 0 : Math.max(1, rows - settledIn(lanes[lane]!)),
    );
    return evenShares(rowsLeft, input.workers, services.tuning);
  });
  const { shares } = state.sharing!;
  if (shares.length === 0) await showEnd(services, job, manifest, state);
  return { shares };
}
