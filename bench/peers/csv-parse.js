// Parses a file, and does nothing with its records but count them.
const { createReadStream } = require('node:fs');
const { parse } = require('csv-parse');

let records = 0;
createReadStream(process.argv[2])
  .pipe(parse())
  .on('data', () => records++)
  .on('end', () => console.log(records));
