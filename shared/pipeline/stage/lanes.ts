import { sum } from '../../base/sum';
import { addSpending, type Spending } from '../../pacing/request-units';
import { noTally, type Tally } from '../../rows/tally';
import { inParallel, readDocument, updateDocument, writeDocument } from '../../storage/documents';
import { type JobRef, type ShareRef, staged, stagingLost, type Workspace } from './blobs';

/** How far a lane has come. Its counts and its position are saved together, so a crash cannot part them. */
export interface Checkpoint {
  /** The first chunk of the window being written, and which of that window's rows are settled. */
  chunk: number;
  marks?: string;
  finished: boolean;
  tally: Tally;
  uncertain: number;
  /** The lane's files of rows that the server refused. Each writer numbers its own, so none overwrites another's. */
  refusalFiles: { writer: string; count: number }[];
  /**
   * Where the lane stood before its last refusals, if no write has been accepted since.
   * Their cause may then lie outside the rows, so a later run goes back and sends them again.
   */
  beforeRefusals?: { run: number; checkpoint: Checkpoint };
  /** The writer's clock when it saved this, in microseconds. */
  stampedUntil?: number;
}

export interface LaneState extends Checkpoint {
  owner?: string;
  beat: number;
}

/** What a writer saves to: all of a job's lanes, or its share of them. */
export interface LaneRecord {
  lanes: Record<number, LaneState>;
  /** By writer, so that saving twice counts once. `earlier` holds the writers that have ended. */
  spending: Record<string, Spending>;
  /** Its lanes have moved to another record, so no writer may save here. */
  closed?: boolean;
}

/** One writer saves here. Several get a blob each, so that they contend for nothing, and this is closed meanwhile. */
export interface Lanes extends LaneRecord {
  lanes: LaneState[];
  /** The last round of sharing out. While the record is closed, it lists each writer's lanes. */
  sharing?: Round & { shares: number[][] };
}

type Round = Omit<ShareRef, 'writer'>;

export function freshLanes(count: number): Lanes {
  const lane = () => ({ chunk: 0, finished: false, tally: noTally(), uncertain: 0, refusalFiles: [], beat: 0 });
  return { lanes: Array.from({ length: count }, lane), spending: {} };
}

export const unfinishedIn = ({ lanes }: Lanes): number[] =>
  lanes.flatMap(({ finished }, lane) => (finished ? [] : lane));

export const settledIn = ({ tally }: Checkpoint): number => sum(Object.values({ ...tally }));

/** The lanes as their writers last saved them. Undefined if the job has not passed its gate. */
export async function readLanes({ staging }: Workspace, id: string): Promise<Lanes | undefined> {
  const stored = await readDocument<Lanes>(staging, staged.lanes(id));
  return stored && withShares(stored, id, (name) => readDocument<LaneRecord>(staging, name));
}

/** Gives a job's lanes, after taking back the refusals that an earlier run ended on. */
export function reopenLanes(workspace: Workspace, { id, run }: JobRef): Promise<Lanes> {
  return updateLanes(workspace, id, async (stored) => {
    const current = stored.closed && stored.sharing!.run < run ? await gather(workspace, id, stored) : stored;
    // A writer that never let go may have written more than it saved, so going back would not be safe.
    const lanes = current.lanes.map((lane) =>
      lane.beforeRefusals && lane.beforeRefusals.run < run && !lane.owner
        ? { ...lane.beforeRefusals.checkpoint, beat: lane.beat, stampedUntil: lane.stampedUntil }
        : lane,
    );
    return current !== stored || lanes.some((lane, at) => lane !== stored.lanes[at])
      ? { ...current, lanes }
      : undefined;
  });
}

/** Takes the lanes back from the last round's writers, and shares them out anew. A repeat gives the same shares. */
export async function shareLanes(
  workspace: Workspace,
  id: string,
  { run, round }: Round,
  sharesOf: (lanes: Lanes) => number[][],
): Promise<Lanes> {
  const state = await updateLanes(workspace, id, async (stored) => {
    const last = stored.sharing;
    if (last && (last.run > run || (last.run === run && last.round >= round))) return undefined;
    const current = await gather(workspace, id, stored);
    const shares = sharesOf(current);
    return { ...current, closed: shares.length > 1, sharing: { run, round, shares } };
  });
  await inParallel(openSharesOf(state, id), ({ name, first }) =>
    writeDocument(workspace.staging, name, first, { ifAbsent: true }),
  );
  return state;
}

/** Closes the shares without waiting. A lane keeps its owner, so its next writer waits out that lease. */
async function gather({ staging }: Workspace, id: string, stored: Lanes): Promise<Lanes> {
  const close = (name: string, first: LaneRecord) =>
    updateDocument<LaneRecord>(staging, name, (share = first) =>
      share.closed ? undefined : { ...share, closed: true },
    );
  return { ...(await withShares(stored, id, close)), closed: false };
}

async function withShares(
  stored: Lanes,
  id: string,
  read: (name: string, first: LaneRecord) => Promise<LaneRecord | undefined>,
): Promise<Lanes> {
  if (!stored.closed) return stored;
  const shares = await inParallel(
    openSharesOf(stored, id),
    async ({ name, first }) => (await read(name, first)) ?? first,
  );
  const saved = Object.fromEntries(shares.flatMap(({ lanes }) => Object.entries(lanes)));
  const earlier = addSpending([stored, ...shares].flatMap(({ spending }) => Object.values(spending)));
  return { ...stored, lanes: stored.lanes.map((state, lane) => saved[lane] ?? state), spending: { earlier } };
}

/** Each share's blob, and what it starts with. */
function openSharesOf({ closed, sharing, lanes }: Lanes, id: string): { name: string; first: LaneRecord }[] {
  if (!closed || !sharing) return [];
  return sharing.shares.map((share, writer) => ({
    name: staged.laneShare(id, { ...sharing, writer }),
    first: { lanes: Object.fromEntries(share.map((lane) => [lane, lanes[lane]!])), spending: {} },
  }));
}

async function updateLanes(
  { staging }: Workspace,
  id: string,
  change: (stored: Lanes) => Promise<Lanes | undefined>,
): Promise<Lanes> {
  const state = await updateDocument<Lanes>(staging, staged.lanes(id), (stored) => {
    if (!stored) throw stagingLost();
    return change(stored);
  });
  return state!;
}
