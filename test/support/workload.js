const { counts, csv, range } = require('./helpers');

const DEFINITION = 'id int PRIMARY KEY, line int, note text';

/** A file with repeated keys, quoted line breaks and bad lines, and what it must come to. */
function workload({ lines, keys, badEvery = 101 }) {
  const last = new Map();
  const badLines = [];
  let editorLine = 2;
  const records = range(lines).map((at) => {
    // The text falls as the lines go on, so a tie between timestamps would keep the wrong one.
    const row = {
      id: (at * 7919) % keys,
      line: at,
      note: `${9_999_999 - at}${at % 3 === 0 ? '\n"quoted",\r\n1,2,x' : ''}`,
    };
    const bad = at % badEvery === badEvery - 1;
    if (bad) badLines.push(editorLine);
    else last.set(row.id, row);
    editorLine += at % 3 === 0 ? 3 : 1;
    return `${row.id},${bad ? 'bad' : at},"${row.note.replaceAll('"', '""')}"`;
  });
  const [written, rejected] = [last.size, badLines.length];
  return {
    file: csv('id,line,note', records),
    rows: counts({ read: lines, written, rejected, superseded: lines - written - rejected }),
    table: [...last.values()].sort((a, b) => a.id - b.id),
    badLines,
  };
}

const storedRows = async (db, table) => (await db.rows(table)).sort((a, b) => a.id - b.id);

module.exports = { DEFINITION, storedRows, workload };
