import type { Sample, SampleRecord } from './csv-sample';

// What exporters put around the data: a column that numbers the rows, and a rule under the header.

/** What pandas calls an index that it has read back. Rejects bear it too, since their numbers would prove nothing. */
export const INDEX_NAME = 'Unnamed: 0';
export const RULE = /^-+$/;
/** As sqlcmd, psql and cqlsh end their output. */
export const FOOTER = /^\(\d+ rows?(?: affected)?\)\s*$/;

/** The names of the fields, with none for the first, if that numbers the rows. R's header leaves the field out. */
export function namesAfterIndex(names: string[], data: SampleRecord[], isKnown: (name: string) => boolean) {
  const rows = data.filter(
    ({ problem, cells }) => !problem && cells.join() !== names.join() && !isTotalsLabel(cells.find(Boolean) ?? ''),
  );
  const numbers = rows.map(({ cells }) => (/^\d{1,15}$/.test(cells[0]!) ? Number(cells[0]) : NaN));
  if (rows.length === 0 || numbers.some(Number.isNaN)) return undefined;
  const [first, ...others] = names;
  if (first === INDEX_NAME && !isKnown(first)) return ['', ...others];
  const least = Math.min(...numbers);
  const isRun = numbers.length > 2 && Math.max(...numbers) - least === numbers.length - 1;
  if (first === '' && others.length > 0 && (least <= 1 || isRun)) return names;
  const isFromR = rows.every(
    ({ cells, quotedTexts }, at) => cells.length === names.length + 1 && quotedTexts[0] === String(at + 1),
  );
  return isFromR ? ['', ...names] : undefined;
}

/** Dashes as long as the names above them, or as their columns. Single dashes are also a way to write "none". */
export function isRule(header: SampleRecord, next: SampleRecord | undefined, { bytes }: Sample): boolean {
  if (next?.line !== header.next.line || next.quotedTexts.length > 0 || !next.cells.every((cell) => RULE.test(cell)))
    return false;
  const lengths = (record: SampleRecord) => record.cells.map(({ length }) => length).join();
  const fits = next.raw.length === header.raw.length || lengths(next) === lengths(header);
  const hasFooter = bytes
    .toString('latin1')
    .split('\n')
    .some((line) => FOOTER.test(line));
  return next.cells.length === header.cells.length && (hasFooter || (fits && next.raw.includes('--')));
}

export const isTotalsLabel = (text: string): boolean =>
  /^\s*(?:(?:grand |sub)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|totale|totaal):?\s*$/i.test(text);
