// Writes docs/options.md from the schemas that check the options.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { optionsSchema } = require('../dist/shared/base/options');
const { describeOptions } = require('../dist/cli/option-flags');
const requests = require('../dist/shared/jobs/record/job-request');

const table = (options) =>
  [
    '| Option | Meaning (default) |',
    '| --- | --- |',
    ...options.map(({ name, description }) => `| \`${name}\` | ${description} |`),
  ].join('\n');

function optionsPage() {
  const loading = describeOptions(optionsSchema);
  const sections = ['copy', 'verify', 'export', 'aggregate', 'delete'].map((kind) => {
    const options = describeOptions(requests[`${kind}Options`]);
    const shared = options.filter(({ name, description }) =>
      loading.some((each) => each.name === name && each.description === description),
    );
    const own = options.filter((option) => !shared.includes(option));
    return `## \`${kind}\`\n\nAs for a load: ${shared.map(({ name }) => `\`${name}\``).join(', ')}.\n\n${table(own)}\n`;
  });
  return `<!-- Made by \`npm run docs\`. Change the schemas, not this file. -->

# Options

\`\`\`sh
sluice load examples/more-books.csv books_ks.books --max-rejected 0 --ttl 7d || echo 'Nothing was written.'
\`\`\`

\`\`\`text
error: 1 of 2 lines were rejected, which is more than --max-rejected (0), so nothing was written. …
\`\`\`

The names are the same in \`_options.json\`, blob metadata, query strings and job bodies, and kebab-case as flags:
\`--max-rejected 1%\`. In text, lists are comma-separated and maps are JSON or \`a=b,c=d\`. An unknown option is an error.

## A load

${table(loading)}

${sections.join('\n')}`;
}

if (require.main === module) writeFileSync(join(__dirname, '../docs/options.md'), optionsPage());
module.exports = { optionsPage };
