import { Facts } from './page';

const DELIMITERS: Record<string, string> = { ',': 'comma', ';': 'semicolon', '\t': 'tab', '|': 'bar' };

/** How a file was read. */
export function Detected({ of }: { of: Record<string, unknown> }) {
  const { format, compression, encoding, dialect, delimiter, headerLine, sheet, files } = of as Record<
    string,
    string | undefined
  >;
  const byColumn = (chosen: unknown) =>
    chosen
      ? Object.entries(chosen as Record<string, string>).map(([column, value]) => (
          <div>
            {column}: <code>{value}</code>
          </div>
        ))
      : undefined;
  const passedOver = [
    of.indexColumn && 'an index column',
    of.rule && 'a rule',
    of.repeatedHeaders && 'repeated headers',
    of.footers && 'a footer',
    of.totalsRow && 'totals',
  ].filter(Boolean);
  return (
    <Facts
      of={{
        Format: [format?.toUpperCase(), compression].filter(Boolean).join(', '),
        Files: files,
        Sheet: sheet,
        'Partition folders': (of.partitions as string[] | undefined)?.join(', '),
        Encoding: encoding,
        Delimiter:
          delimiter && (Object.hasOwn(DELIMITERS, delimiter) ? DELIMITERS[delimiter] : <code>{delimiter}</code>),
        Dialect: dialect,
        Quote: of.quote as string | undefined,
        'Records at': of.recordsAt as string | undefined,
        'Passed over': passedOver.length > 0 ? passedOver.join(', ') : undefined,
        Header: (dialect ?? sheet) && (headerLine ? `line ${headerLine}` : 'none'),
        'Date order': byColumn(of.dateOrder),
        'Decimal separator': byColumn(of.decimalSeparator),
      }}
    />
  );
}
