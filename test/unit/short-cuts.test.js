// Each short cut must give what the general code gives.
const fc = require('fast-check');
const { ByteSink } = require('../../dist/shared/codecs/byte-sink');
const { commonDecimal, commonInstant, commonInteger } = require('../../dist/shared/codecs/fast-paths');
const { plainNumber } = require('../../dist/shared/codecs/number-spelling');
const { timestampCodec } = require('../../dist/shared/codecs/temporal');
const { toJson } = require('../../dist/shared/codecs/to-json');
const { appendPlainField, csvField } = require('../../dist/shared/pipeline/export/csv-line');

/** `check` gives whether the short cut applied, which it must often enough to have been tested. */
function holdsFor(arbitrary, check) {
  const taken = fc.sample(arbitrary, { seed: 1887, numRuns: 5000 }).filter(check);
  expect(taken.length).toBeGreaterThan(500);
}

const digits = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'0123456789'), minLength, maxLength });
const joined = (...parts) => fc.tuple(...parts).map((each) => each.join(''));
const oneOf = (...values) => fc.constantFrom(...values);
const numeric = joined(oneOf('', '', '-', '+'), digits(0, 9), oneOf('', '.', '.', ',', 'e'), digits(0, 8));

test('integers', () => {
  holdsFor(numeric, (text) => {
    if (Number.isNaN(commonInteger(text))) return false;
    expect(BigInt(commonInteger(text))).toBe(BigInt(text));
    return true;
  });
});

test('decimals, and what they show of the separator', () => {
  holdsFor(fc.tuple(numeric, oneOf(undefined, '.', ',')), ([text, decimalSeparator]) => {
    const seenBy = (read) => {
      const signs = [];
      return { value: read(text, { conventions: { decimalSeparator, saw: (...sign) => signs.push(sign) } }), signs };
    };
    const quick = seenBy(commonDecimal);
    if (Number.isNaN(quick.value)) return expect(quick.signs).toEqual([]);
    expect(quick).toEqual(seenBy((...given) => Number(plainNumber(...given))));
    return true;
  });
});

test('instants', () => {
  const upTo = (max, width = 2) => fc.nat(max).map((value) => String(value).padStart(width, '0'));
  const date = joined(upTo(9999, 4), oneOf('-'), upTo(13), oneOf('-'), upTo(32));
  const clock = joined(upTo(24), oneOf(':'), upTo(60), oneOf(':'), upTo(60), oneOf('', '.5', '.007', '.00x'));
  // Any format switches the short cut off, and this one leaves dates to the general reader.
  const general = timestampCodec({ timestampFormat: 'epochMillis', conventions: {} });
  holdsFor(joined(date, oneOf('T', ' '), clock, oneOf('', 'Z', '+01:00')), (text) => {
    if (Number.isNaN(commonInstant(text, true))) return false;
    const [quick, slow] = [new ByteSink(), new ByteSink()];
    quick.smallLong(commonInstant(text, true));
    general(text, slow);
    expect(quick.view()).toEqual(slow.view());
    expect(Number.isNaN(commonInstant(text, false))).toBe(!text.endsWith('Z'));
    return true;
  });
});

test('exported text', () => {
  holdsFor(fc.string({ unit: oneOf(...'abcdefgh ,"\n\r\té\ufeff\u00a0') }), (text) => {
    const out = new ByteSink();
    const taken = appendPlainField(Buffer.from(text), out);
    expect(out.view().toString()).toBe(taken ? csvField(text, false) : '');
    return taken;
  });
});

test('exported floats read back the same, and keep few digits short', () => {
  const exported = (value) => {
    const bytes = Buffer.alloc(4);
    bytes.writeFloatBE(value);
    return Number(toJson({ kind: 'scalar', name: 'float' }, bytes));
  };
  holdsFor(fc.tuple(fc.float(), fc.integer({ min: -999_999, max: 999_999 }), fc.nat(9)), ([any, whole, places]) => {
    const short = Number(`${whole}e-${places}`);
    expect([Math.fround(exported(any)), exported(short)]).toEqual([any, short]);
    return true;
  });
});
