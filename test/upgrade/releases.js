const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { gunzipSync } = require('node:zlib');

const FOLDER = join(__dirname, 'releases');

/** Every recorded release, and a way to read its files as text. */
const releases = readdirSync(FOLDER).map((name) => ({
  name,
  read(file) {
    const bytes = readFileSync(join(FOLDER, name, file));
    return String(file.endsWith('.gz') ? gunzipSync(bytes) : bytes);
  },
}));

module.exports = { releases };
