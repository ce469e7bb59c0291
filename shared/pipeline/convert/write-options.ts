import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import { fullName, hasCounters, type Table } from '../../cassandra/schema';
import { givenWriteTime } from './write-time';

const firstOf = (options: Options, ...names: (keyof Options)[]) =>
  names.find((name) => options[name] !== undefined && options[name] !== false);

/** Throws if options ask of write times or counters what CQL cannot do, or what would not be safe. */
export function checkWriteOptions(table: Table, options: Options): void {
  givenWriteTime(options);
  const conditional = options.operation === 'insert' ? 'the operation insert' : firstOf(options, 'ifExists');
  if (hasCounters(table)) return checkCounterOptions(table, options, conditional);
  const timing = firstOf(options, 'writeTime', 'writeTimeColumn', 'preserveWriteTime');
  if (timing && conditional)
    throw new SluiceError(
      `CQL takes no condition with a write time, so ${timing} cannot go with ${conditional}. Leave one out.`,
    );
  if (timing) refuseComparing(options, timing);
}

/** A comparison goes by values. It would skip a row whose times differ, and a mirror would delete newer rows. */
export function refuseComparing(options: Options, timing: string): void {
  const comparing = firstOf(options, 'mirror', 'onlyChanges');
  if (comparing)
    throw new SluiceError(
      `${comparing} compares values and not write times, so it cannot go with ${timing}. Leave one out.`,
    );
}

function checkCounterOptions(table: Table, options: Options, conditional: string | undefined): void {
  const other = conditional ?? firstOf(options, 'ttl', 'ttlColumn', 'writeTime', 'writeTimeColumn');
  if (other)
    throw new SluiceError(`${fullName(table)} is a counter table, which cannot take ${other}. Leave that out.`);
  const weak = (['consistency', 'readConsistency'] as const).find((name) => !/quorum|all/.test(options[name] ?? 'all'));
  if (weak) {
    throw new SluiceError(
      `A counter is set by reading it and adding the difference, and at ${options[weak]!.toUpperCase()} a read can miss an ` +
        `increment, which would then be made twice. Leave ${weak} out, or give a quorum.`,
    );
  }
}
