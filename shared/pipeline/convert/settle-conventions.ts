import { quoted } from '../../base/errors';
import type { Column } from '../../cassandra/schema';
import {
  addEvidence,
  type Convention,
  type DateOrder,
  type DecimalSeparator,
  type Evidence,
  noEvidence,
  type Sighting,
  type Signs,
} from '../../codecs/conventions';
import { isInteger } from '../../codecs/scalars';
import type { FileSyntax } from '../read/open-file';
import { writeNote } from '../read/text/reading-note';
import type { Decisions, Reading } from './reading';
import {
  type Ambiguity,
  doubtsAbout,
  example,
  ignoredFields,
  ignoredWarning,
  marksActedOn,
  neverGiven,
} from './review-marks';

interface Remarks {
  ambiguities: Ambiguity[];
  warnings: string[];
}

const FILES_WARNED_OF = 5;

const count = (sighting?: Sighting) => sighting?.count ?? 0;

/** Settles date order and decimal separator from what the values showed. */
function decideConventions(reading: Reading, evidence: Pick<Evidence, 'columns'>) {
  const remarks: Remarks = { ambiguities: [], warnings: [] };
  const delimiter = reading.layout.format === 'csv' ? reading.layout.delimiter : ',';
  const orders = new Set(evidence.columns.map((signs) => majority(signs, 'dmy', 'mdy')).filter(Boolean));
  const separators = new Set(evidence.columns.map((signs) => majority(signs, '.', ',')).filter(Boolean));
  const agreed = <T>(values: Set<T>) => (values.size === 1 ? [...values][0] : undefined);

  const conventions = reading.columns.map((column, slot): Convention => {
    const [signs, stated] = [evidence.columns[slot] ?? {}, reading.stated[slot]!];
    return {
      dateOrder: stated.dateOrder ?? dateOrder(column, signs, agreed(orders), remarks),
      decimalSeparator:
        stated.decimalSeparator ?? decimalSeparator(column, signs, agreed(separators), delimiter, remarks),
    };
  });
  return { conventions, ...remarks };
}

/** One file's text: what it showed, and whether it was read as Windows-1252. */
export interface TextEvidence extends FileSyntax {
  name?: string;
  path?: string;
  signs: Signs;
  windows1252: boolean;
}

function decideText({ name, packing, layout, signs }: TextEvidence) {
  const remarks: Remarks = { ambiguities: [], warnings: [] };
  const titles = layout.format === 'csv' ? layout.titleLines.join(', ') : '';
  if (titles)
    remarks.warnings.push(
      `Lines above the header were taken for titles and not loaded${name ? `, in ${name}` : ''}: ${titles}.`,
    );
  const windows1252 = packing.encoding === undefined && isWindows1252(signs, remarks);
  if ('end' in layout && layout.end !== undefined)
    remarks.warnings.push(
      `The last row${name ? ` of ${name}` : ''} holds the totals of those above it, and was not loaded.`,
    );
  else if (signs.totals)
    remarks.warnings.push(
      `${example(signs.totals)} looks like a spreadsheet's row of totals, but was not found to be the sum of the rows above, and counts as a row like any other.`,
    );
  return { windows1252, ...remarks };
}

/**
 * Judges a check. Conventions are decided over all files, and the encoding for each. `again` says that this
 * overturned the guess that the check was made by.
 */
export function reviewReading(
  reading: Reading,
  evidence: Evidence,
  pass: number,
  texts: TextEvidence[] = [{ ...reading, signs: evidence.text, windows1252: reading.decisions.windows1252 }],
) {
  const [columns, files] = [decideConventions(reading, evidence), texts.map(decideText)];
  const { conventions } = columns;
  const ambiguities = [columns, ...files].flatMap((each) => each.ambiguities);
  const confirmed = conventions.every((each, slot) => readAlike(each, reading.decisions.conventions[slot]!));
  const overturned =
    files.some(({ windows1252 }, at) => windows1252 !== texts[at]!.windows1252) ||
    (!confirmed && ambiguities.length === 0);
  // Values show their conventions only once the encoding is right, so there can be two corrections.
  if (overturned && pass > 2)
    ambiguities.push({
      option: 'encoding',
      message: 'The file does not settle how it is to be read. Set encoding, dateOrder and decimalSeparator.',
    });
  const signs = texts.reduce((all, { signs: text }) => addEvidence(all, { columns: [], text }), noEvidence(0)).text;
  const ignored = ignoredFields(reading, evidence, signs, texts);
  ambiguities.push(...doubtsAbout(signs), ...neverGiven(reading, signs, texts));
  const remarked = files.filter(({ warnings }) => warnings.length > 0);
  const more = remarked.length - FILES_WARNED_OF;
  return {
    decisions: { windows1252: files[0]?.windows1252 ?? false, conventions } satisfies Decisions,
    windows1252Files: files.flatMap(({ windows1252 }, at) => (windows1252 ? at : [])),
    ambiguities,
    warnings: [
      ...remarked.slice(0, FILES_WARNED_OF).flatMap(({ warnings }) => warnings),
      ...(more > 0 ? [`${more} more files have such warnings.`] : []),
      ...columns.warnings,
      ...ignoredWarning(ignored),
    ],
    detected: { ...marksActedOn(signs, evidence), ignored: ignored.length > 0 ? ignored : undefined },
    again: overturned && pass <= 2,
  };
}

/** The first line for a file of rejected lines: the conventions that those need and would not show by themselves. */
export function noteFor(reading: Reading, rejectEvidence: Evidence): string {
  if (reading.layout.format !== 'csv') return '';
  const { conventions } = reading.decisions;
  const needy = reading.columns.flatMap(({ name }, slot) => {
    const signs = rejectEvidence.columns[slot] ?? {};
    if (!signs['dmy-or-mdy'] && !signs['.ddd'] && !signs[',ddd']) return [];
    const alone = decideConventions(reading, { columns: conventions.map((_, at) => (at === slot ? signs : {})) });
    const decided = alone.ambiguities.length === 0 && readAlike(alone.conventions[slot]!, conventions[slot]!);
    return decided ? [] : [[name, conventions[slot]!] as const];
  });
  return writeNote(new Map(needy));
}

/** Whether two sets of decisions read a column alike. */
function readAlike(a: Convention, b: Convention): boolean {
  return a.dateOrder === b.dateOrder && (a.decimalSeparator ?? '.') === (b.decimalSeparator ?? '.');
}

function majority<T extends keyof Signs>(signs: Signs, a: T, b: T): T | undefined {
  const lead = count(signs[a]) - count(signs[b]);
  return lead > 0 ? a : lead < 0 ? b : undefined;
}

function dateOrder(
  column: Column,
  signs: Signs,
  elsewhere: DateOrder | undefined,
  remarks: Remarks,
): DateOrder | undefined {
  const { dmy, mdy, 'dmy-or-mdy': open } = signs;
  const shown = majority(signs, 'dmy', 'mdy');
  const name = quoted(column.name);
  if (dmy && mdy && (open || !shown)) {
    remarks.ambiguities.push({
      option: 'dateOrder',
      message:
        `The column ${name} has the day first in ${example(dmy)} and the month first in ${example(mdy)}. ` +
        'Set dateOrder to dmy or mdy; lines in the other order are then rejected.',
    });
  } else if (open && !shown && elsewhere) {
    remarks.warnings.push(
      `The column ${name} could be day-first or month-first; it was read as ${elsewhere}, like the file's other dates.`,
    );
    return elsewhere;
  } else if (open && !shown) {
    remarks.ambiguities.push({
      option: 'dateOrder',
      message: `No date in the column ${name} shows whether the day or the month comes first, as in ${example(open)}. Set dateOrder to dmy or mdy.`,
    });
  }
  return shown;
}

/**
 * `1.5` and `1,5` prove a separator, but `1.234` and `1,234` are open: the mark may group thousands. Open values follow
 * what their own column proves; failing that, what the file's other columns agree on; failing that, the delimiter, since
 * files with decimal commas use semicolons. Each step is taken only where the other reading is far-fetched.
 */
function decimalSeparator(
  column: Column,
  signs: Signs,
  elsewhere: DecimalSeparator | undefined,
  delimiter: string,
  remarks: Remarks,
): DecimalSeparator | undefined {
  const { '.': point, ',': comma, '.ddd': openPoint, ',ddd': openComma } = signs;
  const open = openComma ?? openPoint;
  const shown = majority(signs, '.', ',');
  if (!open) return shown ?? (point && '.');
  // A stray `1,5` among points does not make `1.234` ambiguous.
  if (shown && (!(point && comma) || (shown === '.' && !openComma))) return shown;

  if (!point && !comma) {
    const integer = isInteger(column.typeName);
    // `1.234` is how CQL itself spells a fraction, so that reading needs less support than any other.
    if (elsewhere === '.' || (elsewhere === ',' && (integer || !openPoint))) return elsewhere;
    if (!elsewhere && delimiter === ',' && (integer || !openComma)) return '.';
    if (!elsewhere && delimiter !== ';' && !integer && !openComma) return '.';
  }
  remarks.ambiguities.push({
    option: 'decimalSeparator',
    message:
      `The column ${quoted(column.name)} does not show whether the mark in ${example(open)} groups thousands or ` +
      'starts a fraction. Set decimalSeparator to "." or ",".',
  });
  return shown;
}

function isWindows1252(signs: Signs, remarks: Remarks): boolean {
  const { 'not-utf-8': legacy, 'not-western': foreign } = signs;
  if (!legacy || count(signs['utf-8']) >= legacy.count) return false;
  if (foreign && foreign.count * 5 > legacy.count) {
    remarks.ambiguities.push({
      option: 'encoding',
      message:
        `The file is not UTF-8, and reads oddly as Windows-1252: ${example(foreign)}. ` +
        'Set encoding to its code page, such as windows-1251 or shift_jis, or save it as UTF-8.',
    });
  } else {
    remarks.warnings.push(
      `The file is not UTF-8 and was read as Windows-1252, as in ${example(legacy)}. If that is wrong, set encoding.`,
    );
  }
  return true;
}
