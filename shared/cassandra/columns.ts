import { quoted, SluiceError } from '../base/errors';
import { didYouMean, nameFinder } from '../base/names';
import { type Column, fullName, type Table } from './schema';

export const noSuchColumn = (table: Table, name: string) =>
  `${fullName(table)} has no column ${quoted(name)}.${didYouMean(
    name,
    table.columns.map((column) => column.name),
  )}`;

export function columnFinder(table: Table): (name: string, option: string) => Column {
  const find = nameFinder(table.columns.map(({ name }) => name));
  return (name, option) => {
    const [found, rival] = find(name);
    if (!found || rival) throw new SluiceError(`${noSuchColumn(table, name)} Correct it in ${option}.`);
    return table.columns.find((column) => column.name === found)!;
  };
}
