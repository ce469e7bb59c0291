import { deserialize, serialize } from 'node:v8';
import { quoted, SluiceError } from '../../base/errors';
import { MB } from '../../base/limits';
import type { Cells } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import { BadValue } from '../../codecs/codec';
import { compareValues, identityOf } from '../../codecs/ordering';
import { type Json, toJson, toText } from '../../codecs/to-json';
import type { PageConsumer } from '../convert/table/convert-rows';
import type { ChunkContent } from '../stage/chunks';
import { ExactSum } from './exact-sum';

/** The result lives in the job's record. */
const MOST_RESULTS = 10_000;
const MOST_RESULT_BYTES = 16 * MB;
export const MEASURES = ['count', 'min', 'max', 'sum', 'average'] as const;
export type Measure = (typeof MEASURES)[number];

/** Columns are known by their place in `columns`, which are the ones to scan. */
export interface Aggregation {
  columns: Column[];
  groupBy: number[];
  measures: [Measure, number][];
  top?: { by: number; n: number; ascending: boolean };
}

interface Figure<Sum> {
  count: number;
  extreme?: Buffer;
  sum?: Sum;
}

interface Group<Sum = ExactSum> {
  key: Cells;
  rows: number;
  figures: Figure<Sum>[];
  top: Cells[];
}

/** Aggregates the rows of one chunk, or merges what the chunks came to. */
export class Aggregator implements PageConsumer {
  private readonly groups = new Map<string, Group>();
  private keptBytes = 0;

  constructor(private readonly aggregation: Aggregation) {}

  add(rows: Iterable<Cells>): void {
    const { columns, groupBy, measures, top } = this.aggregation;
    for (const cells of rows) {
      const figures = measures.map(([measure, at]): Figure<string> => {
        const cell = cells[at];
        if (!cell || (cell.length === 0 && !/text|ascii|blob/.test(columns[at]!.typeName))) return { count: 0 };
        if (measure === 'sum' || measure === 'average')
          return { count: 1, sum: toText(toJson(columns[at]!.type, cell))! };
        return { count: 1, extreme: measure === 'count' ? undefined : cell };
      });
      this.absorb({ key: groupBy.map((at) => cells[at]!), rows: 1, figures, top: top && cells[top.by] ? [cells] : [] });
    }
  }

  finish(): ChunkContent {
    const groups = [...this.groups.values()].map((group) => ({
      ...group,
      figures: group.figures.map((figure) => ({ ...figure, sum: figure.sum?.total() })),
    }));
    // Node keeps this format readable by later releases, and it carries Buffers as they are.
    return {
      sections: [serialize(groups)],
      problems: [],
      counts: { read: groups.reduce((total, { rows }) => total + rows, 0) },
    };
  }

  merge(section: Buffer): void {
    for (const group of deserialize(section) as Group<string>[]) this.absorb(group);
  }

  result(): Json {
    const { columns, groupBy } = this.aggregation;
    if (groupBy.length === 0) return this.describe(this.groupFor([]));
    const order = (a: Group, b: Group) =>
      groupBy.map((at, part) => this.compare(at, a.key[part]!, b.key[part]!)).find(Boolean) ?? 0;
    const keyOf = ({ key }: Group) =>
      Object.fromEntries(groupBy.map((at, part) => [columns[at]!.name, toJson(columns[at]!.type, key[part]!)]));
    return {
      groups: [...this.groups.values()].sort(order).map((group) => ({ key: keyOf(group), ...this.describe(group) })),
    };
  }

  private absorb(more: Group<string>): void {
    const { measures, top, columns } = this.aggregation;
    const group = this.groupFor(more.key);
    group.rows += more.rows;
    more.figures.forEach(({ count, extreme, sum }, index) => {
      const [figure, [measure, at]] = [group.figures[index]!, measures[index]!];
      figure.count += count;
      if (extreme && (!figure.extreme || this.compare(at, extreme, figure.extreme) * (measure === 'min' ? -1 : 1) > 0))
        figure.extreme = this.keep([extreme], [figure.extreme ?? null])[0]!;
      try {
        if (sum !== undefined) (figure.sum ??= new ExactSum()).add(sum);
      } catch (error) {
        throw error instanceof BadValue
          ? new SluiceError(`In the column ${quoted(columns[at]!.name)}, ${error.message}.`)
          : error;
      }
    });
    for (const cells of more.top) {
      const { by, n, ascending } = top!;
      let place = group.top.length;
      while (place > 0 && this.compare(by, cells[by]!, group.top[place - 1]![by]!) * (ascending ? -1 : 1) > 0) place--;
      if (place < n) group.top = group.top.toSpliced(place, 0, this.keep(cells, group.top[n - 1])).slice(0, n);
    }
  }

  private groupFor(key: Cells): Group {
    const { columns, groupBy, measures, top } = this.aggregation;
    const identity = groupBy.map((at, part) => identityOf(columns[at]!.type, key[part]!)).join(' ');
    let group = this.groups.get(identity);
    if (!group)
      this.groups.set(
        identity,
        (group = { key: this.keep(key), rows: 0, figures: measures.map(() => ({ count: 0 })), top: [] }),
      );
    if (this.groups.size * (top?.n ?? 1) > MOST_RESULTS) {
      throw new SluiceError(
        `The result would have more than ${MOST_RESULTS} groups or rows. Narrow it with where, or export the table.`,
      );
    }
    return group;
  }

  /** Gives copies: a cell is a slice of a whole page, which keeping it would keep too. */
  private keep(cells: Cells, inPlaceOf: Cells = []): Cells {
    this.keptBytes += sizeOf(cells) - sizeOf(inPlaceOf);
    if (this.keptBytes > MOST_RESULT_BYTES) {
      throw new SluiceError(
        `The result would hold more than ${MOST_RESULT_BYTES / MB} MB of values. Ask for fewer rows or groups, or export the table.`,
      );
    }
    return cells.map((cell) => cell && Buffer.from(cell));
  }

  private compare(at: number, a: Buffer | null, b: Buffer | null): number {
    return a && b ? compareValues(this.aggregation.columns[at]!.type, a, b) : Number(a !== null) - Number(b !== null);
  }

  private describe({ rows, figures, top }: Group): Record<string, Json> {
    const { columns, measures } = this.aggregation;
    const valueOf = (measure: Measure, { type, typeName }: Column, { count, extreme, sum }: Figure<ExactSum>): Json => {
      if (measure === 'count') return count;
      if (!sum) return toJson(type, extreme ?? null);
      const exact = measure === 'sum' ? sum.total() : sum.average(count);
      return /float|double/.test(typeName) && Number.isFinite(Number(exact)) ? Number(exact) : exact;
    };
    const described = MEASURES.flatMap((wanted) => {
      const values = measures.flatMap(([measure, at], index) =>
        measure === wanted ? [[columns[at]!.name, valueOf(measure, columns[at]!, figures[index]!)] as const] : [],
      );
      return values.length > 0 ? [[wanted, Object.fromEntries(values)] as const] : [];
    });
    const rowOf = (cells: Cells) =>
      Object.fromEntries(columns.map(({ name, type }, at) => [name, toJson(type, cells[at]!)]));
    return { rows, ...Object.fromEntries(described), ...(this.aggregation.top && { top: top.map(rowOf) }) };
  }
}

const sizeOf = (cells: Cells) => cells.reduce((size, cell) => size + (cell?.length ?? 0), 0);
