/** Texts that one exporter or another must quote or escape, or that look like an exporter's marks. */
const AWKWARD_TEXTS = [
  ...[
    '',
    ' ',
    ' padded ',
    'a,b',
    'a\tb',
    'a|b;c',
    'up\ndown',
    'up\r\ndown',
    'ends\r',
    'é😀\u00a0',
    '\ufeffmark',
    '\x1a',
  ],
  ...[
    '"',
    '"quoted"',
    'say "hi", then',
    "'single'",
    "it's",
    '\\',
    'ends\\',
    'C:\\new\\table',
    '\\\\nas\\x',
    'up\\\\ndown',
    '\\"',
  ],
  ...['\\N', 'NULL', '\\.', '="007"', '007', '-', '--', '(2 rows affected)', 'Total', 'k', 'v', 'True', '{"$oid":"1"}'],
  ...['x\t1\n2\ty', '2024-03-05 10:00:00.123+0000'],
];

module.exports = { AWKWARD_TEXTS };
