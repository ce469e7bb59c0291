import { once } from 'node:events';
import type { Command } from 'commander';
import { z } from 'zod';
import { behaviourSchema } from '../local/cosmos/behaviour';
import type { StackAddress } from '../local/stack/stack';
import { messageOf } from '../shared/base/errors';
import { toText } from '../shared/codecs/to-json';
import { addEnvFileFlag } from './connection-flags';
import { wholeNumber } from './option-flags';
import { asColumns, describeJob, exitCodeOf } from './show-job';
import { interruption, printable, say, UsageError } from './terminal';

// The stack is imported only when it is used, so that other commands neither need its packages nor wait for them.

interface DevFlags {
  cosmos?: number;
  cosmosBehaviour?: string;
  port?: number;
  data?: string;
  app?: string;
  instances?: number;
  json?: boolean;
}

export function addDevCommand(program: Command): void {
  addEnvFileFlag(program.command('dev'))
    .description('run the service locally until Ctrl-C; with CASSANDRA_HOST set, use that database')
    .option('--cosmos <ru>', 'put the Cosmos simulator in front of the database, with this many RU/s', wholeNumber(1e7))
    .option('--cosmos-behaviour <json>', "the simulator's switches")
    .option('--port <n>', 'the HTTP port (a free one)', wholeNumber(65_535))
    .option('--data <dir>', 'keep tables, blobs and jobs here (a temporary folder)')
    .option('--app <dir>', 'run a packaged app instead of this one')
    .option('--instances <n>', 'scale out over up to this many processes, as Azure would', wholeNumber(1000))
    .option('--json', 'print one line of JSON when ready')
    .action(async ({ port, data, app, instances, json, ...flags }: DevFlags) => {
      const cosmos = simulatorBehaviour(flags);
      const signal = interruption();
      const { startStack } = await import('../local/stack/stack');
      const onReady = (address: StackAddress) => console.log(json ? JSON.stringify(address) : describeStack(address));
      const stack = await startStack({ port, data, app, instances, cosmos, say, onReady, signal }).catch(
        (error: unknown) => {
          if (!signal.aborted) throw error;
        },
      );
      if (!signal.aborted) await once(signal, 'abort');
      say('Stopping…');
      await stack?.stop();
    });
}

function simulatorBehaviour({ cosmos, cosmosBehaviour }: DevFlags) {
  if (cosmosBehaviour && !cosmos) throw new UsageError('--cosmos-behaviour goes with --cosmos RU.');
  try {
    return cosmos
      ? behaviourSchema.parse({ ...(JSON.parse(cosmosBehaviour ?? '{}') as object), ru: cosmos })
      : undefined;
  } catch (error) {
    throw new UsageError(
      `--cosmos-behaviour: ${error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error)}`,
    );
  }
}

function describeStack({ url, key, storage, ingest, settings }: StackAddress): string {
  const shell = { SLUICE_URL: url, SLUICE_KEY: key, INGEST_URL: ingest.url, INGEST_SAS: ingest.sas, ...settings };
  return `Sluice is ready. Ctrl-C stops it.
  Console    ${url}/api/console?code=${key}
  Storage    ${storage}

In another terminal, paste this:
${Object.entries(shell)
  .map(([name, value]) => `  export ${name}='${value ?? ''}'`)
  .join('\n')}

Then load a file, or drop one for a table that exists:
  sluice load orders.csv shop.orders --url $SLUICE_URL --create-table
  curl -T orders.csv -H 'x-ms-blob-type: BlockBlob' "$INGEST_URL/shop/orders/may.csv?$INGEST_SAS"`;
}

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('start the local stack, drop the books sample, show the rows, and stop')
    .action(async () => {
      const { runDemo } = await import('../local/demo');
      const { job, rows } = await runDemo(say, interruption());
      console.log(printable(describeJob(job)));
      const cells = rows.map((row) => Object.values(row).map((value) => toText(value) ?? ''));
      console.log(`\nRead back from books_ks.books:\n${asColumns([Object.keys(rows[0] ?? {}), ...cells])}`);
      console.log('\nNext: run npx sluice dev, and open the link that it prints to load a file of your own.');
      process.exitCode = exitCodeOf(job);
    });
}
