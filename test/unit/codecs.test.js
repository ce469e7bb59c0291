const { Encoder } = require('cassandra-driver');
const fc = require('fast-check');
const { ByteSink } = require('../../dist/shared/codecs/byte-sink');
const { BadValue } = require('../../dist/shared/codecs/codec');
const { cellCodec, memberCodec } = require('../../dist/shared/codecs/composites');
const { parseCqlType } = require('../../dist/shared/codecs/cql-type');
const { parseJson } = require('../../dist/shared/codecs/literal');
const { toJson, toText } = require('../../dist/shared/codecs/to-json');
const { TYPES } = require('../support/spellings');

const USER_TYPES = new Map([
  ['address', { fields: ['street', 'zip', 'seen'], types: ['text', 'int', 'frozen<set<timestamp>>'] }],
]);
const SPELLING = { conventions: { saw() {} } };

function bytesOf(codec, value) {
  const out = new ByteSink();
  codec(value, out);
  return out.view();
}
const fromCell = (type, text) => bytesOf(cellCodec(type, SPELLING), text);
const fromJson = (type, text) => bytesOf(memberCodec(type, SPELLING), parseJson(text));

test.each([
  ['int', '-1,234,567', -1_234_567],
  ['bigint', '9007199254740993', '9007199254740993'],
  ['varint', '-129', '-129'],
  ['decimal', '1.50', '1.50'],
  ['float', '11.33', 11.33],
  ['double', '1e-3', 0.001],
  ['boolean', 'Yes', true],
  ['text', '緋 😀', '緋 😀'],
  ['blob', '0xCAFE', Buffer.from('cafe', 'hex')],
  ['inet', '2001:db8::1', '2001:db8::1'],
  ['uuid', '{123E4567-E89B-42D3-A456-426614174000}', '123e4567-e89b-42d3-a456-426614174000'],
  ['date', '5 March 2024', '2024-03-05'],
  ['time', '6:07 PM', '18:07:00'],
  ['timestamp', '2024-03-05 20:07:08+02', new Date('2024-03-05T18:07:08Z')],
  ['list<text>', "[b, 'a,']", ['b', 'a,']],
  ['set<int>', '{3, -1, 3}', [-1, 3]],
  ['map<text,int>', '{"b": 1, "a": 2}', { a: 2, b: 1 }],
])("%s %j gives the bytes that the driver's encoder gives", (type, cell, value) => {
  expect(fromCell(parseCqlType(type), cell)).toEqual(new Encoder(4, { encoding: {} }).encode(value, type));
});

test.each([
  ['tinyint', '128', /range/],
  ['int', '1.9', /whole/],
  ['bigint', '1.23457E+11', /rounded/],
  ['float', '1e40', /too large/],
  ['date', '2024-02-30', /no such date/],
  ['timestamp', '1709662028', /timestampFormat/],
  ['blob', 'cafe', /hex or base64/],
  ['list<int>', '[1, null]', /null/],
  ['map<int,int>', '{1: 1, 01: 2}', /twice/],
])('%s %j is rejected with its reason', (type, cell, reason) => {
  expect(() => fromCell(parseCqlType(type), cell)).toThrow(reason);
});

describe.each(TYPES)('$name', ({ name, values }) => {
  const type = parseCqlType(name, USER_TYPES);

  test('a value reads the same from JSON, from its export to JSON and from its export to CSV', () => {
    for (const { json } of fc.sample(values, { seed: 5, numRuns: 60 })) {
      const bytes = fromJson(type, json);
      const exported = toJson(type, bytes);
      expect(fromJson(type, JSON.stringify(exported))).toEqual(bytes);
      expect(fromCell(type, toText(exported))).toEqual(bytes);
    }
  });

  test('a damaged value is converted or rejected, and nothing else', () => {
    const damage = fc.tuple(values, fc.nat(), fc.constantFrom(...'-.,e9 {}[]():"\'x'));
    const outcomes = fc.sample(damage, { seed: 6, numRuns: 100 }).map(([{ cqlsh }, place, mark]) => {
      const at = place % (cqlsh.length + 1);
      try {
        return fromCell(type, cqlsh.slice(0, at) + mark + cqlsh.slice(at + 1));
      } catch (error) {
        return error;
      }
    });
    expect(outcomes.filter((each) => !Buffer.isBuffer(each) && !(each instanceof BadValue))).toEqual([]);
  });
});
