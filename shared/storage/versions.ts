import { SluiceError } from '../base/errors';

type Document = Record<string, unknown>;

interface Format {
  /** Fits the names of its documents. The first format that fits counts. */
  names: RegExp;
  /** Each turns one version into the next, from 1. So the current version is one more than their number. */
  upgrades: ((document: Document) => Document)[];
}

/** Every kind of JSON document that Sluice stores. Each has a version of its own. */
const FORMATS: Record<string, Format> = {
  schedule: { names: /^schedules\//, upgrades: [] },
  rememberedAnswer: { names: /^requests\//, upgrades: [] },
  receipt: { names: /^receipts\//, upgrades: [] },
  loadedFolder: { names: /^folders\//, upgrades: [] },
  waitingFolder: { names: /^waiting\//, upgrades: [] },
  endedEvent: { names: /^events\//, upgrades: [] },
  resumePoint: { names: /^resume\.json$/, upgrades: [] },
  sweep: { names: /^sweep\.json$/, upgrades: [] },
  tableLock: { names: /\/turn\.json$/, upgrades: [] },
  job: { names: /\/job\.json$/, upgrades: [] },
  // These three also stand for the layout of the staged rows that they describe.
  filePlan: { names: /\/plan\.json$/, upgrades: [listThePlannedFile] },
  scanPlan: { names: /\/scans\.json$/, upgrades: [unchanged] },
  manifest: { names: /\/manifest\.json$/, upgrades: [unchanged] },
  inputs: { names: /\/inputs\.json$/, upgrades: [] },
  survey: { names: /\/\d+-survey\.json$/, upgrades: [] },
  filePage: { names: /\/\d+-files-\d+\.json$/, upgrades: [] },
  page: { names: /\/page-\d+\.json$/, upgrades: [] },
  comparison: { names: /\/comparison\.json$/, upgrades: [] },
  journal: { names: /\/((source|target)-\d+|keys|deal|marks)\.json$/, upgrades: [listTheOpenRange] },
  journalPage: { names: /\/[\w-]+\.page-\d+\.json$/, upgrades: [] },
  bucketJournal: { names: /\/(compare|read-back)\.json$/, upgrades: [startOverUnlessDone, unchanged] },
  lanes: { names: /\/lanes\.json$/, upgrades: [nameRefusalFilesByWriter, unchanged] },
  laneShare: { names: /\/lanes-[\d-]+\.json$/, upgrades: [] },
  refusals: { names: /\/refused-[\w-]+\.json$/, upgrades: [] },
};

/** The next version only adds what an older release must not overlook. */
function unchanged(document: Document): Document {
  return document;
}

/** In version 1, a scan had one range open at a time. */
function listTheOpenRange(document: Document): Document {
  const { range = 0, pageState } = (document.cursor ?? {}) as { range?: number; pageState?: string };
  return pageState ? { ...document, cursor: { range: range + 1, open: [{ range, pageState }] } } : document;
}

/** Version 1 was the plan of one text file, which could only be compressed with gzip. */
function listThePlannedFile(document: Document): Document {
  const was = document.reading as { packing: { gzip: boolean }; layout: unknown; decisions: { windows1252: boolean } };
  const { gzip, ...rest } = was.packing;
  const file = { packing: { ...rest, compression: gzip ? 'gzip' : undefined }, layout: was.layout };
  const windows1252Files = was.decisions.windows1252 ? [0] : [];
  return { ...document, reading: { ...was, ...file }, count: 1, unpaged: [file], windows1252Files };
}

/** Version 1 counted a lane's files of refusals, and had no writer in their names. */
function nameRefusalFilesByWriter(document: Document): Document {
  const lanes = (document.lanes as { refusalFiles: number }[]).map((lane) => ({
    ...lane,
    refusalFiles: [{ writer: '', count: lane.refusalFiles }],
  }));
  return { ...document, lanes };
}

/** Version 1 put keys into other buckets, so its cursor means nothing now. Comparing changes nothing, and can start over. */
function startOverUnlessDone(document: Document): Document {
  return document.progress === 1 ? document : { ...document, parts: [], cursor: undefined, progress: 0 };
}

/** A document that this release cannot read, as after a rollback. */
export class LaterFormat extends SluiceError {
  constructor(
    name: string,
    readonly document: Document,
  ) {
    super(`${name} was stored by a later release of Sluice. Upgrade to read it.`, 'setup', { cause: name });
  }
}

/** For `catch`, where one such document must not hold up the others. */
export function unlessLaterFormat(error: unknown): undefined {
  if (!(error instanceof LaterFormat)) throw error;
}

function formatOf(name: string): Format {
  const format = Object.values(FORMATS).find(({ names }) => names.test(name));
  if (!format) throw new Error(`No stored format is declared for ${name}.`);
  return format;
}

export const encodeDocument = (name: string, document: object): Buffer =>
  Buffer.from(JSON.stringify({ version: formatOf(name).upgrades.length + 1, ...document }));

/** Gives the document in its format's current version. */
export function decodeDocument<T>(name: string, bytes: Buffer): T {
  const { version, ...document } = JSON.parse(bytes.toString()) as Document;
  const { upgrades } = formatOf(name);
  if (typeof version !== 'number' || version > upgrades.length + 1) throw new LaterFormat(name, document);
  return upgrades.slice(version - 1).reduce((older, upgrade) => upgrade(older), document) as T;
}
