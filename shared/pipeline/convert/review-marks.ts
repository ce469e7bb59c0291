import { quoted } from '../../base/errors';
import { sum } from '../../base/sum';
import { type Column, isKey } from '../../cassandra/schema';
import { ACTED_ON, type Evidence, type Sighting, type Sign, type Signs } from '../../codecs/conventions';
import type { Target } from '../../rows/target';
import { partitionValues } from '../read/archive/paths';
import type { Layout } from '../read/open-file';
import { fieldResolver, unknownTest } from './mapping';
import { suppliedColumns } from './supplies';

/** What the file leaves open, and the option that would settle it. */
export interface Ambiguity {
  option: 'dateOrder' | 'decimalSeparator' | 'encoding' | 'dialect' | 'quote' | 'nullValues' | 'columns';
  message: string;
}

export const example = ({ value, line, file }: Sighting): string =>
  `${quoted(value)} on line ${line}${file ? ` of ${file}` : ''}`;

const AS_WRITTEN = 'or to rfc4180 to take it all as written.';

/** What the marks of exporters leave open. `signs` are those of all of a job's files together. */
export function doubtsAbout(signs: Signs): Ambiguity[] {
  const doubts: Ambiguity[] = [];
  const doubt = (
    option: Ambiguity['option'],
    sighting: Sighting | false | undefined,
    message: (shown: string) => string,
  ) => sighting && doubts.push({ option, message: message(example(sighting)) });
  const { nullMarks, escape, 'null-mark-in-text': markInText } = signs;
  const isProved = nullMarks?.value === '\\N';
  const escapes = !signs['stray-backslash'] && escape;
  const isDump = isProved || markInText !== undefined;

  doubt(
    'dialect',
    (isDump || signs['dump-line'] !== undefined) && escapes,
    (shown) =>
      `The file seems to come from PostgreSQL or MySQL, whose backslashes are escapes, as in ${shown}. Set dialect to postgres or mysql, ${AS_WRITTEN}`,
  );
  doubt(
    'dialect',
    !isDump && escapes && signs['cqlsh-value'] !== undefined && signs['sure-escape'],
    (shown) =>
      `The file seems to come from cqlsh, whose backslashes are escapes, as in ${shown}. Set dialect to cqlsh or cqlsh-legacy, ${AS_WRITTEN}`,
  );
  if (doubts.length === 0) {
    doubt(
      'nullValues',
      !isProved && markInText,
      (shown) =>
        `${shown} may be null or text. Set nullValues to \\N, or dialect to postgres or mysql, if it is null; set dialect to rfc4180 if it is text.`,
    );
    doubt(
      'dialect',
      isProved && signs['empty-text'],
      (shown) =>
        `The file writes null as \\N, so ${shown} may be empty text. Set dialect to postgres or mysql if it is, or nullValues to \\N if it is null too.`,
    );
  }
  doubt(
    'nullValues',
    signs['null-word-in-text'],
    (shown) =>
      `${shown} may be null or text, which sqlcmd writes alike. Set nullValues to NULL if it is null; otherwise remove the line of dashes.`,
  );
  doubt(
    'quote',
    signs['swallowed-lines'],
    (shown) =>
      `A quote in ${shown} closes on a later line, yet each line is a whole row. Set quote to none if the file does not quote, or to " if it does.`,
  );
  doubt(
    'dialect',
    signs['other-header'],
    (shown) =>
      `${shown} looks like a second header, with other fields or another order. Load the joined files apart, or set dialect to rfc4180 if it is a row.`,
  );
  return doubts;
}

/** A JSON record may lack any field, but one that `columns` names and none has is a slip. */
export function neverGiven(
  { columns, options, table }: Target,
  signs: Signs,
  files: { layout: Layout; path?: string }[],
): Ambiguity[] {
  const given = Object.keys(signs).filter((sign) => sign.startsWith('given '));
  if (!options.columns || options.operation === 'delete' || given.length === 0) return [];
  if (files.some(({ layout }) => 'fields' in layout && layout.fields.length > 0)) return [];
  const resolve = fieldResolver(table, options);
  const filled = [
    ...suppliedColumns(table, options).keys(),
    ...files.flatMap(({ path }) => [...partitionValues(path).keys()].map(resolve)),
  ];
  const names = filled.map((use) => (use as Column).name);
  return columns
    .filter((column) => !isKey(column) && !names.includes(column.name) && !signs[`given ${column.name}`])
    .map(({ name }) => ({
      option: 'columns',
      message: `The option columns names ${quoted(name)}, but no record has such a field. Add it, or use rename.`,
    }));
}

/** The fields that were passed over for fitting no column. */
export function ignoredFields(target: Target, evidence: Evidence, signs: Signs, files: { layout: Layout }[]): string[] {
  const namesIn = (among: Signs, prefix = '') =>
    Object.keys(among).flatMap((sign) => (sign.startsWith('unknown ') ? prefix + sign.slice('unknown '.length) : []));
  const headers = new Set(files.flatMap(({ layout }) => ('fields' in layout ? layout.fields : [])));
  const inner = evidence.columns.flatMap((each, slot) => namesIn(each, `${target.columns[slot]!.name}.`));
  return [...new Set([...[...headers].filter(Boolean).filter(unknownTest(target)), ...namesIn(signs), ...inner])];
}

export const ignoredWarning = (names: string[]): string[] =>
  names.length > 0
    ? [`These fields fit no column, and were passed over: ${names.slice(0, 100).map(quoted).join(', ')}.`]
    : [];

/** How often each mark was acted on. */
export function marksActedOn(signs: Signs, evidence: Evidence): Record<string, number> {
  const countOf = (sign: Sign) => sum([signs, ...evidence.columns].map((each) => each[sign]?.count ?? 0));
  const counts = ACTED_ON.map(
    (sign) => [sign, countOf(sign) + (sign === 'nullMarks' ? countOf('null-mark-in-text') : 0)] as const,
  );
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}
