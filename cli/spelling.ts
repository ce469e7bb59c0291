import { optionsSchema } from '../shared/base/options';
import { aggregateOptions, copyOptions, exportOptions } from '../shared/jobs/record/job-request';

export const kebabCase = (name: string): string => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

const SCHEMAS = [optionsSchema, copyOptions, exportOptions, aggregateOptions];
const NAMES = [
  ...SCHEMAS.flatMap(({ shape }) => Object.keys(shape)),
  'allowFiltering',
  'partitionKey',
  'clusteringKey',
  'resume',
];
const COMPOUND = NAMES.filter((name) => /[A-Z]/.test(name)).join('|');
const PLAIN = NAMES.filter((name) => !/[A-Z]/.test(name)).join('|');
const LEAD = '[Ss]et|option|[Ww]ith|[Ww]ithout|use|raise|Lower|it in';

/** Users' text, a name that can only be an option's, or a list of plain names after a word that introduces options. */
const MENTION = new RegExp(
  `"(?:[^"\\\\]|\\\\.)*"|(?<![\\w/.-])(${COMPOUND})(?:=true)?(?![\\w/])|\\b(?:${LEAD}) ((?:(?:${PLAIN})\\b(?:, (?:or )?| or | and )?)+)`,
  'g',
);

/** Spells the options in a message as flags, and the API's routes as commands. */
export const asFlags = (message: string): string =>
  message
    .replace(MENTION, (mention, compound?: string, list?: string) => {
      if (compound) return `--${kebabCase(compound)}`;
      return list
        ? mention.slice(0, -list.length) + list.replace(new RegExp(`\\b(${PLAIN})\\b`, 'g'), '--$1')
        : mention;
    })
    .replace('GET /api/jobs lists', 'sluice jobs lists')
    .replace('Add ?force=true', 'Add --force');
