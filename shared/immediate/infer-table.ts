import { quoted, shortened, SluiceError } from '../base/errors';
import { nameFinder } from '../base/names';
import type { Options } from '../base/options';
import { type Literal, literalText } from '../codecs/literal';
import { LOOKS_LIKE_NULL } from '../codecs/scalars';
import { stampField } from '../pipeline/convert/mapping';
import { inFile } from '../pipeline/source/file-plan';
import { inferType } from './infer-type';
import { type Field, fieldsIn, headerRecogniser, mergeFields } from './sample-fields';
import { type GivenFile, type SampledFile, sampleFiles } from './sample-files';

export interface Proposal {
  /** A body for creating the table. */
  definition: { columns: Record<string, string>; partitionKey: string[]; clusteringKey: string[] };
  /** What a load of the file into that table needs, beyond the options that were given. */
  options: Pick<Options, 'rename' | 'nullValues' | 'recordsAt'>;
  fields: { field: string; column: string; examples: string[] }[];
  warnings: string[];
  /** Those of the warnings that make the table unsafe to create as it stands. */
  doubts: { header?: string; key?: string };
  /** The file gives its cells write times or TTLs. */
  stamped?: true;
}

interface Candidate {
  field: string;
  column: string;
  type: string;
  /** Null where a record has no value. */
  texts: (string | null)[];
  nullWords: string[];
  /** Says that it is text for only a few of its values. */
  nearly?: string;
}

const textOf = (value: Literal) => (value.kind === 'null' ? null : literalText(value));

/** Proposes a table for some files, from their starts. */
export async function inferTable(given: GivenFile[], options: Options, textBytes?: number): Promise<Proposal> {
  const { files, count } = await sampleFiles(given, options, headerRecogniser, textBytes);
  const samples = [];
  for (const file of files) samples.push(await checkedFieldsIn(file));
  const all = mergeFields(samples.map((sample) => sample.fields));
  const stampsIn = (field: Field) => all.some(({ name }) => name === stampField(field.name)?.of);
  const fields = all.filter((field) => !stampsIn(field));
  if (fields.length === 0) throw new SluiceError('The file has no header or record to go by. Add one, or set fields.');
  const whole = count === files.length && samples.every((sample) => sample.whole);
  const names = fields.map(({ name }) => name);

  const columns = columnNames(names);
  const candidates = fields.map((field, at) => candidateFor(field, columns[at]!, options, whole));
  const { key, kept, distinct } = chooseKey(candidates);
  const findColumn = nameFinder(columns);
  const renamed = candidates.filter(({ field, column }) => findColumn(field).join() !== column);
  const nullWords = [...new Set(candidates.flatMap((each) => each.nullWords))];
  const records = fields[0]!.values.length;
  const { layout } = files[0]!;
  const datum = layout.format === 'csv' && !options.fields && candidates.find((each) => isValue(each, options))?.field;
  const losing = `No key was found that tells all the lines apart: (${key.map(({ column }) => column).join(', ')}) keeps ${kept} of ${records}. Lines with the same key replace one another, so choose it with care.`;
  const doubts = {
    header: datum
      ? `The header holds ${quoted(datum)}, which looks like a value. If the file has no header, set fields.`
      : undefined,
    key: kept < distinct ? losing : undefined,
  };
  return {
    definition: {
      columns: Object.fromEntries(candidates.map(({ column, type }) => [column, type])),
      partitionKey: [key[0]!.column],
      clusteringKey: key.slice(1).map(({ column }) => column),
    },
    options: {
      ...(renamed.length > 0 && { rename: Object.fromEntries(renamed.map(({ field, column }) => [field, column])) }),
      ...('envelope' in layout && !options.recordsAt && { recordsAt: layout.envelope?.join('.') }),
      ...(nullWords.length > 0 && { nullValues: [...(options.nullValues ?? []), ...nullWords] }),
    },
    fields: candidates.map(({ field, column, texts }) => ({
      field,
      column,
      examples: [...new Set(texts.filter((text) => text !== null))].slice(0, 3).map((text) => shortened(text, 60)),
    })),
    warnings: [
      kept < records
        ? losing
        : 'The key is a guess, and cannot be changed later. Lines with the same key replace one another.',
      ...(whole || fields.every(({ type }) => type)
        ? []
        : [`The types fit the first ${records} records. Later values that do not fit are rejected.`]),
      ...(records === 0 && !fields[0]!.type ? ['The file has no values to go by, so every column is text.'] : []),
      ...(doubts.header ? [doubts.header] : []),
      ...candidates.flatMap(({ nearly }) => nearly ?? []),
    ],
    doubts,
    stamped: all.some(stampsIn) || undefined,
  };
}

/** A name that is a number, a date, an address or a sentence, or that also stands among its own values. */
const isValue = ({ field, texts }: Candidate, options: Options) =>
  inferType([{ kind: 'bare', text: field }], options, true) !== 'text' ||
  /^\d+$|\w@\w|:\/\/|^(\S+ ){8}/.test(field) ||
  texts.includes(field);

/** Says so if nine values in ten are of one type. */
function nearlyTyped(column: string, values: Literal[], options: Options): string | undefined {
  const judged = values.slice(0, 1000);
  const kinds = judged.map((value) => inferType([value], options, true).replace(/.*int|decimal|double/, 'number'));
  const usual = [...new Set(kinds)].find(
    (kind) => kind !== 'text' && kinds.filter((each) => each === kind).length >= 0.9 * kinds.length,
  );
  const odd = judged.filter((_, at) => kinds[at] !== usual);
  if (!usual || odd.length === 0) return undefined;
  const type = inferType(
    judged.filter((_, at) => kinds[at] === usual),
    options,
    false,
  );
  return (
    `${quoted(column)} is text, though ${judged.length - odd.length} of ${judged.length} values are ${type}. The others, such as ` +
    `${quoted(literalText(odd[0]!))}, would be rejected if you gave it that type.`
  );
}

async function checkedFieldsIn(file: SampledFile) {
  try {
    const sample = await fieldsIn(file);
    const names = sample.fields.map(({ name }) => name);
    const repeated = names.find((name, at) => names.indexOf(name) !== at);
    if (repeated) throw new SluiceError(`The header has ${quoted(repeated)} twice. Rename one, or set fields.`);
    return sample;
  } catch (error) {
    throw inFile(file.name, error);
  }
}

function candidateFor(
  { name, values, type: stated }: Field,
  column: string,
  options: Options,
  whole: boolean,
): Candidate {
  const texts = values.map(textOf).map((text) => (options.nullValues?.includes(text!) ? null : text));
  const isWord = (text: string | null) => text !== null && LOOKS_LIKE_NULL.test(text);
  const telling = values.filter((_, at) => texts[at] !== null && texts[at] !== '' && !isWord(texts[at]!));
  const type = stated ?? inferType(telling, options, whole);
  // Among text, such a word may well be meant.
  if (type === 'text')
    return {
      field: name,
      column,
      type,
      texts,
      nullWords: [],
      nearly: stated ? undefined : nearlyTyped(column, telling, options),
    };
  const nullWords = texts.filter(isWord) as string[];
  return { field: name, column, type, texts: texts.map((text) => (isWord(text) ? null : text)), nullWords };
}

/** Distinct names, in lower case with underscores. */
function columnNames(fields: string[]): string[] {
  const taken: string[] = [];
  for (const field of fields) {
    const words = field
      .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
      .normalize('NFC')
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? ['column'];
    const plain = words
      .join('_')
      .replace(/^(?=\p{N})/u, 'c_')
      .slice(0, 100);
    let name = plain;
    for (let copy = 2; taken.includes(name); copy++) name = `${plain}_${copy}`;
    taken.push(name);
  }
  return taken;
}

/** An id or a first column that is unique; else the first column, with the fewest others that make it so. */
function chooseKey(candidates: Candidate[]): { key: Candidate[]; kept: number; distinct: number } {
  const usable = candidates.filter(({ type, texts }) => !/<|decimal|double|boolean/.test(type) && texts.every(Boolean));
  const [first = candidates[0]!, ...others] = usable;
  const isTime = ({ type }: Candidate) => /date|time/.test(type);
  const keys = [
    ...usable.filter(({ column }) => column === 'id').map((id) => [id]),
    [first],
    ...others.filter(({ column }) => /(^|_)(id|key|uuid)$/.test(column)).map((id) => [id]),
    ...[...others.filter(isTime), ...others].map((other) => [first, other]),
    ...others.slice(0, 4).map((_, at) => usable.slice(0, at + 2)),
  ];
  const keptBy = (parts: Candidate[]) =>
    new Set(first.texts.map((_, row) => JSON.stringify(parts.map(({ texts }) => texts[row])))).size;
  // A line that is there twice is no loss.
  const distinct = keptBy(candidates);
  const key = keys.find((parts) => keptBy(parts) === distinct) ?? [first];
  return { key, kept: keptBy(key), distinct };
}
