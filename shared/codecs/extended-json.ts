import { type Literal, literalText, quotedLiteral } from './literal';
import { timestampText, uuidText } from './to-json';

const UUID_SUBTYPE = '04';

/** The plain value within one of mongoexport's wrappers, such as `{"$oid": …}`. Undefined for anything else. */
export function fromExtendedJson(literal: Literal): Literal | undefined {
  if (literal.kind !== 'entries' || literal.entries.length !== 1) return undefined;
  const [[name, value]] = [...literal.entries] as [[Literal, Literal]];
  switch (literalText(name)) {
    case '$oid':
    case '$uuid':
      return value.kind === 'quoted' ? value : undefined;
    case '$numberInt':
    case '$numberLong':
    case '$numberDouble':
    case '$numberDecimal':
      return 'text' in value ? { kind: 'bare', text: value.text } : undefined;
    case '$date': {
      const inner = fromExtendedJson(value) ?? value;
      if (inner.kind === 'quoted') return inner;
      return /^-?\d{1,19}$/.test(literalText(inner))
        ? quotedLiteral(timestampText(BigInt(literalText(inner))))
        : undefined;
    }
    case '$binary': {
      const parts = new Map(
        Array.from(
          value.kind === 'entries' ? value.entries : [],
          (entry) => entry.map(literalText) as [string, string],
        ),
      );
      if (!parts.has('base64')) return undefined;
      const hex = Buffer.from(parts.get('base64')!, 'base64').toString('hex');
      return quotedLiteral(parts.get('subType') === UUID_SUBTYPE ? uuidText(hex) : `0x${hex}`);
    }
  }
}
